"""From values to a packed array and back, with the checks that only the key's holder can make."""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np

from hexlufunc.he._base.host import check_memory
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.graph import RESULT_DTYPES
from hexlufunc.he._frontends.array import Binding, EncryptedArray, Limits
from hexlufunc.he._frontends.examples import largest_in
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.arithmetic import NEEDS_FLOATS
from hexlufunc.he._packing.layout import Layout
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._rlwe.objects import Plaintext

ALARM_TEXT = (
    "A value within the function has left the range that its approximation was made for, so these "
    "results may be wrong. Compile it with an example or samples= that are like this data. If "
    "the columns differ in size, give each its own range."
)


def as_kind(values: Array, kind: str) -> Array:
    """In the dtype of this kind. Floats that stand for integers or booleans are rounded."""
    if kind in "bi" and values.dtype.kind in "fc":
        values = np.rint(values.real)
    with np.errstate(invalid="ignore"):
        return np.array(values if kind == "c" else values.real, RESULT_DTYPES[kind])


def check_integers(binding: Binding, values: Array) -> None:
    """Under an exact scheme they must be integers that it can hold."""
    if not (t := binding.evaluator.parameters.plain_modulus):
        return
    if values.dtype.kind != "i" and values.size:
        raise TypeError(f"The values are {values.dtype}, {NEEDS_FLOATS}")
    if (outside := (values < -(largest := (t - 1) // 2)) | (values > largest)).any():
        raise ValueError(
            f"The value {values[outside][0]} does not fit: this context holds integers up to "
            f"{largest} in size. Use a larger plain_modulus, or Context.fit() with such values."
        )


def encrypted(binding: Binding, values: Array, layout: Layout, level: int, compact: bool) -> Packed:
    ev, key = binding.evaluator, binding.keys.secret_key or binding.keys.public_key
    scheme: Any = binding.keys.scheme
    size = 24 * scheme.n * (level + 1) * prod(layout.grid)  # with the plaintexts
    check_memory(size, "This array", "Encrypt it in parts.")
    if isinstance(ev, ApproximateEvaluator):
        rows = layout.pack(values.astype(np.result_type(values, float), copy=False))
        plaintext = scheme.encode(rows, ev.scales[level], level)
    else:
        plaintext = scheme.encode(layout.pack(values.astype(np.int64, copy=False)))
    ct = scheme.encrypt(plaintext, key, compact=compact)
    return Packed(ev.fresh(ct._under(None)), layout)  # its binding checks the key, in less time


def _beyond(limits: Limits, values: Array, error: float) -> str | None:
    if (size := largest_in(values)) > limits.size:
        cause = f"A result has the size {size:.7g}, and the program is for {limits.size:.7g}"
    elif error > limits.error:
        cause = f"The results have errors of about {error:.2g}, more than the program allows for"
    else:
        return None
    return (
        f"{cause}. So they may be wrong: the program is assured only for data like its examples. "
        "Compile it with samples= that are like this data, or with narrower ranges=."
    )


def _lost(
    ev: ApproximateEvaluator, x: EncryptedArray, rows: Array, values: Array, largest: float | None
) -> str | None:
    """An overflow, or too much noise, gives random complex numbers."""
    ct = x._packed.value.ct
    usual, size = np.abs(rows).mean(axis=-1).max(initial=0), largest_in(values.real)
    is_noise = x.dtype.kind != "c" and largest_in(values.imag) > 2**-4 * max(size, 1)
    if usual > 4 * ev.largest(ct.level, ct.scale) or is_noise:
        cause = "These values are lost: they outgrew the scheme, or drowned in its noise."
    elif largest is not None and largest_in(values) > largest:
        cause = (
            f"These values may be wrong: they exceed {largest:g}, far beyond the examples' results."
        )
    else:
        return None
    return (
        f"{cause} Keep the inputs of each polynomial in its domain, and make the context with "
        "Context.fit() and examples that cover the data."
    )


def decoded(binding: Binding, x: EncryptedArray, plaintext: Plaintext) -> tuple[Array, bool]:
    """The values of `x`, from its decryption; and whether they passed without a warning.

    The imaginary part of a real result is all error, and as large as that of its real part.
    """
    ev, packed, kind = binding.evaluator, x._packed, x.dtype.kind
    scheme: Any = binding.keys.scheme
    if isinstance(ev, ApproximateEvaluator):
        found = packed.unpack(rows := scheme.decode(plaintext))
        if x._flooded:
            found *= x._flooded.factor
        error = 0 if kind == "c" else largest_in(found.imag)
        fault = (
            _beyond(x._limits, found, error)
            if x._limits
            else _lost(ev, x, rows, found, binding.keys.largest_result)
        )
        for alarm in x._alarms:
            sums = scheme.decode(scheme.decrypt(alarm, binding.keys.secret_key))
            fault = fault if largest_in(sums) <= 1 else ALARM_TEXT
    else:
        found = packed.unpack(scheme.decode(plaintext, centered=True)[..., : ev.slots])
        fault = x._limits and _beyond(x._limits, found, 0)
    if fault:
        warn_caller(fault)
    return as_kind(found, kind), not fault
