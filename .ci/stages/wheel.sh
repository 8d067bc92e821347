# A wheel built from the sdist runs outside the checkout, on the oldest numpy supported too.
once install_wheel
cd "$SCRATCH"
wheel/bin/python -m hexlufunc

python3 -m venv oldest-numpy
oldest-numpy/bin/pip install --quiet 'numpy==2.0.*' dist/*.whl
oldest-numpy/bin/python -m hexlufunc
