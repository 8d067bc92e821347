# The README's two commands.
once install_for_tests
python3 dev.py test
python3 dev.py demo
