"""What is said of the functions of numpy that an encrypted array does not serve."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

IN_GENERAL = "Write it with other functions of numpy, or decrypt it first with ctx.decrypt(x)."
_HOMES = {"numpy": "np", "numpy.linalg": "np.linalg", "numpy.fft": "np.fft", "hexlufunc": "hx"}
_HOMES |= {"scipy.special": "scipy.special", "hexlufunc.he": "hx.he"}


def _public_name(function: Any) -> str:
    """A ufunc need not know its module, so look for it in those that are likely."""
    name: str = function.__name__
    for module, prefix in _HOMES.items():
        if getattr(sys.modules.get(module), name, None) is function:
            return f"{prefix}.{name}"
    return name


def needs_a_program(function: Any) -> TypeError:
    return TypeError(
        f"{_public_name(function)} cannot be computed like this on an eager array, as it needs the "
        "range of the values. Pass the whole function to hx.he.compile(function, example), which "
        "finds that range. By hand there are hx.he.polyval() and hx.he.sign()."
    )


def refusal(function: Any, how: str = "") -> TypeError:
    """`how` is a ufunc's method, such as ".outer", or a keyword, such as " with out="."""
    public = _public_name(function)
    if function in (np.save, np.savez, np.savez_compressed, np.savetxt):
        return TypeError(
            f"{public} cannot store an encrypted array. Use hx.he.save(path, x), which also takes "
            "a dict of them, and hx.he.load(path, ctx)."
        )
    start = f"{public}{how} cannot be computed on an encrypted array."
    if how.endswith("="):
        return TypeError(f"{start} Leave that out. For a += x with a plain a, write a = a + x.")
    return TypeError(f"{start} {IN_GENERAL}")
