"""Cutting an array into pieces, so that a step's temporary arrays stay small."""

from collections.abc import Iterator
from math import prod

import numpy as np

# Ctrl-C cannot stop one of numpy's loops over objects, so each call gets only this many.
OBJECTS_AT_ONCE = 1 << 16

_SMALL_BYTES = 1 << 19  # less working memory than this is not worth the cost of more calls
_LARGE_BYTES = 1 << 22  # and more than this saves nothing


def working_bytes(result_bytes: int) -> int:
    """How much a call may hold besides its result."""
    return min(max(result_bytes // 8, _SMALL_BYTES), _LARGE_BYTES)


def pieces(shape: tuple[int, ...], size: int) -> Iterator[tuple[slice, ...]]:
    """Indices that cover the shape, with a slice for each axis and at most `size` entries each.

    A piece has at least one entry, and an empty shape is one piece.
    """
    size = max(size, 1)
    whole = (slice(None),) * len(shape)
    if prod(shape) <= size:
        yield whole
        return
    axis = next(axis for axis in range(len(shape)) if prod(shape[axis + 1 :]) <= size)
    step = size // prod(shape[axis + 1 :])
    for outer in np.ndindex(shape[:axis]):
        places = [slice(place, place + 1) for place in outer]
        for start in range(0, shape[axis], step):
            yield (*places, slice(start, start + step), *whole[axis + 1 :])
