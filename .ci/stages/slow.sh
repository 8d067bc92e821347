# The long tests that the README's command leaves out. The stage `arrays` runs the examples.
once install_for_tests
python3 dev.py test -q -n 0 -p no:cacheprovider -m slow --ignore tests/project/test_examples.py
