"""The steps that all functions are made of, each with all its rules.

In the clear a value has one more axis than its step, at the end, for several inputs at once.
"""

from hexlufunc.he._compiler.primitives.elementwise import (
    ADD,
    ADD_PLAIN,
    CONJUGATE,
    MULTIPLY,
    MULTIPLY_PLAIN,
    NEGATIVE,
    SERIES,
    SUBTRACT,
    TWICE_REAL,
    Basis,
)
from hexlufunc.he._compiler.primitives.guards import ABSORB, ALARM, ASSUME, POWER
from hexlufunc.he._compiler.primitives.matrices import MATRIX, as_constants, as_matrix
from hexlufunc.he._compiler.primitives.moves import (
    BOOTSTRAP,
    CLEAR,
    CONSTANT,
    DESCEND,
    FILL,
    FINISH,
    PLACE,
    REFRESH,
    RESHAPE,
    SELECT,
    SETTLE,
    TRANSPOSE,
)
from hexlufunc.he._compiler.primitives.record import ARGUMENT, Primitive
from hexlufunc.he._compiler.primitives.sums import DOT, SUM, summed_axes

__all__ = [
    "ABSORB",
    "ADD",
    "ADD_PLAIN",
    "ALARM",
    "ARGUMENT",
    "ASSUME",
    "BOOTSTRAP",
    "CLEAR",
    "CONJUGATE",
    "CONSTANT",
    "DESCEND",
    "DOT",
    "FILL",
    "FINISH",
    "MATRIX",
    "MULTIPLY",
    "MULTIPLY_PLAIN",
    "NEGATIVE",
    "PLACE",
    "POWER",
    "PRIMITIVES",
    "REFRESH",
    "RESHAPE",
    "SELECT",
    "SERIES",
    "SETTLE",
    "SUBTRACT",
    "SUM",
    "TRANSPOSE",
    "TWICE_REAL",
    "Basis",
    "Primitive",
    "as_constants",
    "as_matrix",
    "summed_axes",
]

PRIMITIVES = {x.name: x for x in list(globals().values()) if isinstance(x, Primitive)}
