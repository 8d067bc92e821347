# pip installs the last commit from a git URL, and it runs outside the checkout.
cd "$SCRATCH"
python3 -m venv git-url
git-url/bin/pip install --quiet "git+file://$CHECKOUT"
git-url/bin/python -m hexlufunc
