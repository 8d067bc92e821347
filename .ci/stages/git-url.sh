# pip installs the last commit from a git URL, and it runs outside the checkout.
cd "$SCRATCH"
with_objects_of gcc make_venv git-url -Cbuild-dir=build/wheel "git+file://$CHECKOUT"
git-url/bin/python -m hexlufunc
git-url/bin/python "$CHECKOUT/tests/support/ways_in.py"
