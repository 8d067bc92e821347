"""Running a step of many passes over a batch, in blocks that stay in the cache."""

from collections.abc import Callable
from contextlib import nullcontext
from math import ceil, prod

import numpy as np
from numpy.typing import DTypeLike

import hexlufunc as hx
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._rlwe.objects import Ciphertext, Plaintext

# Words of operands and result in a block: 256 KiB, to suit a second-level cache. A step's
# temporaries are a few times as large. Each block of an encryption draws its own seeds, so another
# size would change what a `seed=` gives.
BLOCK_WORDS = 1 << 15
# Threads share each call of a step, and only if it has about BLOCK_WORDS for each. But a call sees
# as little as a seventh of a block: one polynomial of a product and its two factors. So for each
# thread a shared block is this many times as large.
SHARED_GROWTH = 8

# Left to malloc, the temporaries of a key switch cost as much in page faults as in arithmetic.
# The pool reuses them. It keeps at most this much from the system: enough for n = 65536.
_POOL_BYTES = 384 << 20
pooled = hx.MemoryPool(_POOL_BYTES).use


def batch_shape(*shapes: Shape) -> Shape:
    if len(set(shapes)) == 1:
        return shapes[0]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(map(str, shapes))
        raise ValueError(f"Batches of shapes {listed} do not broadcast together.") from None


def in_blocks(
    step: Callable[..., object],
    core: Shape,
    *operands: tuple[Array, int],
    dtype: DTypeLike = np.uint64,
    threads: int | None = None,
    out: Array | None = None,
) -> Array:
    """Fill a new array of shape (*batch, *core) by calls of `step(*blocks, out)`.

    Each operand comes with the count of its last axes that are not the batch's. Blocks grow with
    `threads`, which is the number in use unless it is given. `out` takes the new array's place.
    """
    batch = batch_shape(*(array.shape[:-axes] for array, axes in operands))
    if prod(batch) == 1:
        with pooled():
            result = np.empty(batch + core, dtype) if out is None else out
            singles = [array[(0,) * (array.ndim - axes)] for array, axes in operands]
            step(*singles, result[(0,) * len(batch)])
        return result
    # A large result would push all the temporaries out of the pool when it is freed.
    is_small = prod(batch) <= 8 and 8 * prod(batch + core) <= _POOL_BYTES // 4
    with pooled() if is_small else nullcontext():
        result = np.empty(batch + core, dtype) if out is None else out
    if result.size == 0:
        return result
    # An operand that has the batch's shape stays as it is, so that a step may write to it.
    arrays = [
        x if x.shape[:-axes] == batch else np.broadcast_to(x, batch + x.shape[-axes:])
        for x, axes in operands
    ]
    arrays.append(result)
    threads = threads or hx.get_num_threads()
    item = sum(a.size for a in arrays) // prod(batch)
    # A block has room for this many items. It takes `length` places of one axis of the batch, and
    # the whole of every later axis.
    if threads == 1:
        room = max(1, BLOCK_WORDS // item)
    else:
        room = ceil(SHARED_GROWTH * BLOCK_WORDS * threads / item)
    axis = next(axis for axis in range(len(batch)) if prod(batch[axis + 1 :]) <= room)
    length = room // prod(batch[axis + 1 :])
    with pooled():
        for outer in np.ndindex(batch[:axis]):
            for start in range(0, batch[axis], length):
                step(*(array[(*outer, slice(start, start + length))] for array in arrays))
    return result


def with_plaintext(
    step: Callable[..., None], ct: Ciphertext, pt: Plaintext, lift: Callable[[Array], Array]
) -> Array:
    """Fill an array like that of `ct` by `step(block, lifted, out)`. `lift` gives `pt` limbs."""
    core, plain_axes = ct.data.shape[-3:], pt.data.ndim - len(pt.shape)
    # Plaintexts that each serve 8 ciphertexts or more are lifted once, into at most a sixteenth of
    # the result's memory. Others are lifted block by block.
    if 8 * prod(pt.shape) <= prod(batch_shape(ct.shape, pt.shape)):
        return in_blocks(step, core, (ct.data, 3), (lift(pt.data), 2))
    operands = (ct.data, 3), (pt.data, plain_axes)
    return in_blocks(lambda block, plain, out: step(block, lift(plain), out), core, *operands)
