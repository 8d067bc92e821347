"""ONNX's own tests of each operator: all in the clear, and a sample of them encrypted."""

import re
import warnings
from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from folders import ROOT
from he_compiled import run, small

import hexlufunc as hx
from hexlufunc.he._onnx.function import OPERATORS

onnx = pytest.importorskip("onnx")
pytestmark = pytest.mark.slow

# What the manual names as lacking. A case may be refused for nothing else.
LACKING = (
    "the second output of",
    "Cast with to=",
    "BatchNormalization with training_mode=1",
    "must be an array of real numbers",
    "It is in training mode",
    "missing (NaN) or infinite",
    "zero-size array to reduction",
)
# ONNX has no cases for these, and test_he_onnx_models.py has.
UNTESTED = {"Scaler", "Normalizer", "OneHotEncoder", "ZipMap", "Imputer"}
UNTESTED |= {f"{x}{y}" for x in ("Linear", "TreeEnsemble") for y in ("Regressor", "Classifier")}


def name_of(node):
    return f"{node.domain}.{node.op_type}".lstrip(".")


@cache
def cases():
    """By operator. Those that expand a function into several nodes stand under "expanded"."""
    from onnx.backend.test.case.node import collect_testcases

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        every = collect_testcases()
    found = defaultdict(list)
    for case in every:
        names = {name_of(node) for node in case.model.graph.node}
        if names <= OPERATORS.keys():
            found[names.pop() if len(names) == 1 else "expanded"].append(case)
    return found


def arrays(values):
    return [onnx.numpy_helper.to_array(x) if isinstance(x, onnx.TensorProto) else x for x in values]


def is_usual(x):
    """We compute in 64 bits, so nothing rounds or wraps as it does in fewer than 32."""
    return isinstance(x, np.ndarray | np.generic) and x.dtype.name in (
        "float32",
        "float64",
        "int32",
        "int64",
        "uint32",
        "bool",
    )


def as_tuple(found):
    return found if isinstance(found, tuple) else (found,)


@pytest.mark.parametrize(
    "name", [x for x in OPERATORS if x.split(".")[-1] not in UNTESTED] + ["expanded"]
)
def test_in_the_clear(name):
    passed = 0
    for case in cases()[name]:
        for inputs, outputs in ((arrays(x), arrays(y)) for x, y in case.data_sets):
            if not all(map(is_usual, inputs + outputs)):
                continue
            if name.startswith("Cast"):  # each case has a NaN, which we refuse
                inputs, outputs = (
                    [np.where(np.isfinite(x), x, 0) for x in y] for y in (inputs, outputs)
                )
            try:
                found = as_tuple(hx.he.from_onnx(case.model)(*inputs))
            except ValueError as error:
                if not any(x in str(error) for x in LACKING):
                    raise AssertionError(case.name) from error
                continue
            for ours, theirs in zip(found, outputs, strict=True):
                assert (ours.shape, ours.dtype.kind) == (
                    theirs.shape,
                    theirs.dtype.kind.replace("u", "i"),
                ), case.name
                np.testing.assert_allclose(
                    ours, theirs, case.rtol, max(case.atol, 1e-5), err_msg=case.name
                )
            passed += 1
    assert passed or name == "IsNaN"  # whose cases all have a NaN


ENCRYPTED = [
    "add_bcast",
    "gemm_all_attributes",
    "matmul_3d",
    "conv_with_strides_and_asymmetric_padding",
    "averagepool_2d_ceil",
    "maxpool_2d_precomputed_pads",
    "globalaveragepool",
    "batchnorm_example",
    "layer_normalization_2d_axis1",
    "relu",
    "leakyrelu_example",
    "sigmoid",
    "gelu_default_1",
    "softmax_example",
    "logsoftmax_example_1",
    "clip_example",
    "greater",
    "argmax_keepdims_example",
    "reduce_mean_keepdims_example",
    "reduce_l2_keep_dims_example",
    "transpose_default",
    "reshape_negative_dim",
    "slice_negative_axes",
    "split_equal_parts_2d",
    "concat_2d_axis_1",
    "gather_2d_indices",
    "reflect_pad",
    "einsum_batch_matmul",
    "ai_onnx_ml_binarizer",
    "instancenorm_example",
    "cumsum_1d_reverse_exclusive",
]


@pytest.mark.parametrize("name", ENCRYPTED)
def test_encrypted(name):
    (case,) = (x for own in cases().values() for x in own if x.name == f"test_{name}")
    (first, *others), outputs = map(arrays, case.data_sets[0])
    model = hx.he.from_onnx(case.model)
    program = small(
        lambda x: model(x, *others), first.astype(np.result_type(first, np.int64)), n=256
    )
    for ours, theirs in zip(as_tuple(run(program, first)), outputs, strict=True):
        assert np.abs(ours * 1.0 - theirs).max() <= 1.01e-3 * np.abs(theirs).max()


def test_the_manual_lists_each_operator():
    text = (ROOT / "docs/models.md").read_text().partition("| kind | operators |")[2]
    cells = re.findall(r"\| ([\w, ]+) \|$", text, re.MULTILINE)
    assert sorted(", ".join(cells).split(", ")) == sorted(x.split(".")[-1] for x in OPERATORS)
