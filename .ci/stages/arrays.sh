# hx.array_api with every library that it serves, galois, ONNX models, and all the examples.
# Nothing may be skipped.
install_wheel_with arrays test-arrays
cd "$SCRATCH"

tests=$CHECKOUT/tests
arrays/bin/pytest --quiet -p no:cacheprovider --junitxml arrays.xml \
    "$tests/array_api" \
    "$tests/ufuncs/test_masks.py" \
    "$tests/ufuncs/test_galois.py" \
    "$tests/he/test_he_missing_values.py" \
    "$tests/he/test_he_onnx_nodes.py" \
    "$tests/he/test_he_onnx_models.py" \
    "$tests/project/test_examples.py" \
    "$tests/project/test_docs.py::test_examples_run[array-libraries.md]" \
    "$tests/project/test_docs.py::test_examples_run[models.md]"
grep -q ' skipped="0" ' arrays.xml

# The comparisons that need PyTorch still run. No timing is asserted.
ln -s "$CHECKOUT/asv_bench" arrays/
cd arrays
bin/python -m asv_bench.compare --workloads torch torch-out --bits 50 -n 1024 --rounds 1
bin/python -m asv_bench.compare --workloads models -n 512 --rounds 1
bin/python -m asv_bench.compare --workloads compilers -n 1024 --rounds 1
