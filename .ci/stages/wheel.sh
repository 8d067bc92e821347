# A wheel built from the sdist runs outside the checkout. So does the one that auditwheel makes of
# it, with its C library, on the oldest numpy supported.
once install_wheel
use_tools
cd "$SCRATCH"
wheel/bin/python -m hexlufunc
wheel/bin/python "$CHECKOUT/tests/support/ways_in.py"

auditwheel show dist/*.whl
auditwheel repair --wheel-dir repaired dist/*.whl
make_venv oldest-numpy 'numpy==2.0.*' pytest hypothesis repaired/*manylinux*.whl
oldest-numpy/bin/python -m hexlufunc
run_tests oldest-numpy c_library
