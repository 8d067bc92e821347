# The README's two commands.
python3 dev.py test
python3 dev.py demo
