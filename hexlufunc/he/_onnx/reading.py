"""`from_onnx`: from a file, through the package `onnx`, to steps that need only numpy."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from hexlufunc.he._onnx.function import Input, Model, Step
from hexlufunc.he._onnx.values import widened

if TYPE_CHECKING:
    from onnx import AttributeProto, ModelProto, NodeProto, ValueInfoProto

_MISSING = ""
try:  # now, as a lazy import could hang a forked child
    import onnx.inliner
    from google.protobuf.message import DecodeError
except Exception as error:  # a broken copy must not stop the rest of hx.he
    _MISSING = repr(error)

_MOST_NAMED = 20


def _loaded(source: str | os.PathLike[str] | bytes | ModelProto) -> ModelProto:
    is_path = isinstance(source, str | os.PathLike)
    if not (is_path or isinstance(source, bytes | onnx.ModelProto)):
        raise TypeError(
            f"from_onnx takes a path, bytes or an onnx.ModelProto, not a {type(source).__name__}. "
            "Export the model first, by torch.onnx.export() or skl2onnx.to_onnx()."
        )
    try:
        if isinstance(source, str | os.PathLike):
            model = onnx.load(source, format="protobuf")
        else:
            model = onnx.load_from_string(source) if isinstance(source, bytes) else source
        onnx.checker.check_model(model)
        return onnx.inliner.inline_local_functions(model) if model.functions else model
    except (DecodeError, onnx.checker.ValidationError, ValueError, RuntimeError) as error:
        name = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "This"
        raise ValueError(
            f"{name} is no valid ONNX model: {str(error).strip()[:300]}\nExport it again. If it "
            "came with a .data file of weights, keep that beside it, and pass the model's path."
        ) from None


def _value(attribute: AttributeProto) -> object:

    def plain(x: object) -> object:
        if isinstance(x, onnx.TensorProto):
            return widened(onnx.numpy_helper.to_array(x))
        return x.decode(errors="replace") if isinstance(x, bytes) else x

    value = onnx.helper.get_attribute_value(attribute)
    return list(map(plain, value)) if isinstance(value, list) else plain(value)


def _input(info: ValueInfoProto) -> Input:
    tensor = info.type.tensor_type
    kind = onnx.helper.tensor_dtype_to_np_dtype(tensor.elem_type).kind if tensor.elem_type else "O"
    if kind not in "buif":
        raise ValueError(f"The model's input {info.name!r} must be an array of real numbers.")
    lengths = [
        x.dim_value if x.HasField("dim_value") and x.dim_value >= 0 else x.dim_param or "any"
        for x in tensor.shape.dim
    ]
    return Input(info.name, kind.replace("u", "i"), lengths if tensor.HasField("shape") else None)


def _step(node: NodeProto, number: int, opsets: dict[str, int], needed: set[str]) -> Step:
    domain, attributes = (
        node.domain.replace("ai.onnx", "") and node.domain,
        {x.name: _value(x) for x in node.attribute},
    )
    if node.op_type == "Split":
        attributes["num_outputs"] = len(node.output)
    outputs = [x if x in needed else "" for x in node.output]
    name = "".join(filter(str.isprintable, node.name)) or f"node {number}"
    operator, opset = (
        f"{domain}.{node.op_type}".lstrip("."),
        opsets.get(domain, opsets.get("ai.onnx", 0)),
    )
    return Step(operator, opset, name, list(node.input), outputs, attributes)


def _without_needless_casts(steps: list[Step], outputs: Sequence[str]) -> list[Step]:
    """OneHotEncoder takes floats as they are, which an encrypted cast to integers could not."""
    others = {*outputs, *(x for y in steps if "OneHot" not in y.operator for x in y.inputs)}
    return [
        x._replace(operator="Identity", attributes={})
        if x.operator == "Cast" and x.outputs[0] not in others
        else x
        for x in steps
    ]


def _checked_outputs(model: ModelProto, outputs: str | Sequence[str] | None) -> tuple[str, ...]:
    own = tuple(x.name for x in model.graph.output)
    wanted = own if outputs is None else tuple(np.ravel(outputs).tolist())
    known = {*own, *(x for node in model.graph.node for x in node.output if x)}
    if not wanted or not known.issuperset(wanted):
        unknown = [str(x) for x in wanted if x not in known]
        near = [x for name in unknown for x in get_close_matches(name, known, 1) if x not in own]
        names = [*own, *near][:_MOST_NAMED]
        raise ValueError(f"outputs={outputs!r} must name values of the model, such as {names}.")
    return wanted


def from_onnx(
    path_or_model: str | os.PathLike[str] | bytes | ModelProto,
    outputs: str | Sequence[str] | None = None,
) -> Callable[..., Any]:
    """A plain numpy function of a model's inputs, for `compile`. It needs the package `onnx`.

    The function returns one array, or a tuple of them. `outputs` picks some by name, and the steps
    that only others need are left out. It computes in 64 bits, whatever the model's dtypes.

    Operators that it lacks raise `ValueError`, which names them all.
    """
    if _MISSING:
        raise ImportError(f"from_onnx needs onnx ({_MISSING}). Run: pip install --upgrade onnx")
    model = _loaded(path_or_model)
    graph, wanted = model.graph, _checked_outputs(model, outputs)
    opsets, needed, steps = {x.domain: x.version for x in model.opset_import}, set(wanted), []
    for number, node in reversed(list(enumerate(graph.node))):
        if needed.intersection(node.output):
            steps.append(_step(node, number, opsets, needed))
            needed.update(filter(None, node.input))
    lacking = {x for step in steps for x in step.lacks()}
    lacking.update(["sparse weights"] * bool(graph.sparse_initializer))
    if lacking:
        raise ValueError(
            f"The model needs what hexlufunc lacks: {'; '.join(sorted(lacking))}. Export it "
            "without those, or pass outputs= with names of values that come before them."
        )
    given = {x.name: x for x in graph.initializer}
    weights = {k: widened(onnx.numpy_helper.to_array(x)) for k, x in given.items() if k in needed}
    inputs = [_input(x) for x in graph.input if x.name not in given]
    return Model(inputs, weights, _without_needless_casts(steps[::-1], wanted), wanted)


from_onnx.__module__ = "hexlufunc.he"  # pickles name the public path
