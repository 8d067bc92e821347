"""Older pickles of arrays and contexts name their parts by these paths."""

import sys
from typing import Any

from hexlufunc.he._frontends.array import EncryptedArray
from hexlufunc.he._frontends.examples import Range
from hexlufunc.he._packing.keyring import Keyring
from hexlufunc.he._packing.layout import Layout, View

__all__ = ["Keyring", "Layout", "Packed", "Range", "Value", "View", "keyless_array"]


class Value:
    """It takes any attributes."""


Packed = Value


def keyless_array(scheme: object, key_id: str, packed: Any) -> EncryptedArray:
    layout, state = packed.layout, {"excess": 0.0} | vars(packed.value)
    places, layout, counts = layout if isinstance(layout, View) else (None, layout, None)
    state |= {"scheme": scheme, "key_id": key_id, "ciphertexts": packed.value.ct}
    state |= {"dtype": packed.dtype, "places": places, "counts": counts}
    return EncryptedArray._from_state(state | layout.fields())


for _name in ("array", "bounds", "evaluator", "keyring", "layout", "packed"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[__name__]
