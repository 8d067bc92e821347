"""The operators of TFHE, on batches of LWE and GLWE ciphertexts.

A GLWE ciphertext has shape (..., k + 1, N): k masks and then the body, as coefficients modulo a
prime q that has a transform of length N. An LWE ciphertext has shape (..., dimension + 1), with
the body last. The phase of either is body - sum(mask * secret).

Ciphertexts are any integers, reduced or not. A key is read where it lies if it is C-contiguous,
and else copied. An `out` must have the result's shape, and an integer dtype that holds it.

The operators are those of Chillotti, Gama, Georgieva and Izabachène, "TFHE: fast fully
homomorphic encryption over the torus", 2020.
"""

from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from hexlufunc import _core
from hexlufunc._arrays import Array, as_array, as_index, as_integers, check_out, deliver
from hexlufunc._gadget import in_range
from hexlufunc._limbs import check_transforms
from hexlufunc._moduli import as_modulus

__all__ = [
    "blind_rotate",
    "blind_rotate_unrolled",
    "external_product",
    "sample_extract",
    "switch_key",
]


def _as_glwe(glwe: ArrayLike) -> Array:
    array = as_integers(glwe, "glwe")
    if array.ndim < 2 or array.shape[-2] == 0 or array.shape[-1].bit_count() != 1:
        raise ValueError(
            f"glwe has shape {array.shape}, but it must have shape (..., k + 1, N): k masks and "
            "the body, each of N coefficients, where N is a power of two."
        )
    if array.shape[-1] > 2**24:
        raise ValueError(f"glwe has N={array.shape[-1]} coefficients; the most is 2**24.")
    return array


def _as_numbers(values: Any, name: str) -> Array:
    """An array of integers, or one object that stands for an integer."""
    is_one = isinstance(values, SupportsIndex) and not getattr(values, "ndim", 0)
    return np.array(as_index(values, name), object) if is_one else as_integers(values, name)


def _check_levels(levels: int, name: str) -> None:
    if not 1 <= levels <= 64:
        raise ValueError(f"{name} has {levels} levels, but there can be 1 to 64.")


def _contiguous(array: Array) -> Array:
    return np.require(array, array.dtype.newbyteorder("="), ["C", "A"])


def _as_ggsw(key: ArrayLike, name: str, axes: tuple[str, ...], glwe: Array) -> Array:
    array = as_array(key, name)
    if array.dtype.kind != "u" or array.itemsize != 8:
        raise TypeError(
            f"{name} must be uint64, not {array.dtype}. Pass what ntt_forward() gives for uint64."
        )
    parts, n = glwe.shape[-2:]
    if array.shape[len(axes) :] != (parts, parts, n):
        raise ValueError(
            f"{name} has shape {array.shape}, but for glwe of shape {glwe.shape} it must have "
            f"shape ({', '.join(axes)}, {parts}, {parts}, {n})."
        )
    _check_levels(array.shape[-4], name)
    return _contiguous(array)


def _destination(
    out: Array | None, shape: tuple[int, ...], dtype: DTypeLike, *inputs: Array
) -> Array:
    """`out` itself if the loops can write it while they read the inputs, and else a new array."""
    fits = out is not None and out.dtype == dtype and out.flags.c_contiguous and out.flags.aligned
    if out is None or not fits or any(np.may_share_memory(out, array) for array in inputs):
        return np.empty(shape, dtype)
    return np.asarray(out)


def _multiply(
    glwe: Array,
    steps: Array | None,
    keys: Array,
    q: SupportsIndex,
    base_bits: SupportsIndex,
    out: Array | None,
) -> Array:
    modulus, bits = as_modulus(q, "q"), in_range(base_bits, "base_bits", 64, "64")
    parts, n = glwe.shape[-2:]
    check_transforms((modulus,), n)
    check_out(out, glwe.shape, modulus)
    if steps is not None:  # a new array, so `out` may cover the caller's
        steps = _contiguous(_core.reducemod(steps, np.uint64(2 * n)))
    # A late object may be no integer, and a refused call leaves `out` as it was.
    result = _destination(None if glwe.dtype.hasobject else out, glwe.shape, np.uint64, keys)
    _core.reducemod(glwe, np.uint64(modulus), out=result)
    _core.multiply_externally(result.reshape(-1, parts, n), steps, keys, modulus, bits)
    return deliver(result, out)


def _rotate(
    glwe: ArrayLike,
    steps: ArrayLike,
    keys: ArrayLike,
    axes: tuple[str, ...],
    q: SupportsIndex,
    base_bits: SupportsIndex,
    out: Array | None,
) -> Array:
    """`axes` are the first of `keys`, and the last of `steps`."""
    array, powers = _as_glwe(glwe), as_integers(steps, "steps")
    ggsw = _as_ggsw(keys, "keys", (*axes, "levels"), array)
    counts = ggsw.shape[: len(axes)]
    if counts[1:] == (0,):
        raise ValueError(f"keys has shape {ggsw.shape}, but there must be at least one choice.")
    if powers.shape[-len(axes) :] != counts:
        raise ValueError(
            f"steps has shape {powers.shape}, but there are {' x '.join(map(str, counts))} keys: "
            f"it must have shape (..., {', '.join(map(str, counts))})."
        )
    try:
        batch = np.broadcast_shapes(array.shape[:-2], powers.shape[: -len(axes)])
    except ValueError:
        raise ValueError(
            f"The batch axes of glwe, {array.shape[:-2]}, and those of steps, "
            f"{powers.shape[: -len(axes)]}, do not broadcast together."
        ) from None
    array = np.broadcast_to(array, (*batch, *array.shape[-2:]))
    return _multiply(array, np.broadcast_to(powers, batch + counts), ggsw, q, base_bits, out)


def external_product(
    glwe: ArrayLike,
    key: ArrayLike,
    q: SupportsIndex,
    base_bits: SupportsIndex,
    *,
    out: Array | None = None,
) -> Array:
    """The product of GLWE ciphertexts and one GGSW ciphertext, as uint64 coefficients.

    `key` is uint64 of shape (levels, k + 1, k + 1, N), transformed by `ntt_forward`. With
    d = gadget_decompose(glwe, q, base_bits, levels), part j of the result is the sum over l and i
    of the polynomials d[l][..., i, :] * key[l, i, j], modulo X**N + 1 and q.

    >>> key = np.zeros((1, 2, 2, 4), np.uint64)
    >>> key[0, 0, 0, 1] = key[0, 1, 1, 1] = 1  # X, with no mask and no noise
    >>> hx.lwe.external_product([[1, 2, 3, 4], [5, 6, 7, 8]], hx.ntt_forward(key, 97), 97, 7)
    array([[93,  1,  2,  3],
           [89,  5,  6,  7]], dtype=uint64)
    """
    array = _as_glwe(glwe)
    return _multiply(array, None, _as_ggsw(key, "key", ("levels",), array)[None], q, base_bits, out)


def blind_rotate(
    glwe: ArrayLike,
    steps: ArrayLike,
    keys: ArrayLike,
    q: SupportsIndex,
    base_bits: SupportsIndex,
    *,
    out: Array | None = None,
) -> Array:
    """Multiply by X**sum(steps[..., i] * s[i]), where keys[i] is a GGSW ciphertext of the bit s[i].

    `steps` has shape (..., n), and counts modulo 2 * N. Its batch axes broadcast with those of
    `glwe`. `keys` has shape (n, levels, k + 1, k + 1, N). For each i in order,

        glwe += external_product(X**steps[..., i] * glwe - glwe, keys[i], q, base_bits)

    >>> keys = np.zeros((3, 1, 2, 2, 4), np.uint64)
    >>> keys[:, 0, 0, 0] = keys[:, 0, 1, 1] = [[1], [0], [1]]  # a constant is its own transform
    >>> hx.lwe.blind_rotate([[0, 0, 0, 0], [5, 6, 7, 8]], [2, 3, -1], keys, 97, 7)
    array([[ 0,  0,  0,  0],
           [89,  5,  6,  7]], dtype=uint64)
    """
    return _rotate(glwe, steps, keys, ("n",), q, base_bits, out)


def blind_rotate_unrolled(
    glwe: ArrayLike,
    steps: ArrayLike,
    keys: ArrayLike,
    q: SupportsIndex,
    base_bits: SupportsIndex,
    *,
    out: Array | None = None,
) -> Array:
    """A blind rotation in which each turn chooses among several steps, for one set of transforms.

    `steps` has shape (..., n, choices), and `keys` (n, choices, levels, k + 1, k + 1, N). Of the
    keys[i], at most one encrypts 1, and the others 0. The result is `glwe` times X to the sum of
    the steps so chosen. For each i in order, with p[c] = external_product(glwe, keys[i, c], ...),

        glwe += sum(X**steps[..., i, c] * p[c] - p[c] for c in range(choices))

    The steps (a, b, a + b) serve two bits of a secret at once, and (a, -a) a ternary secret.

    >>> keys = np.zeros((1, 3, 1, 2, 2, 4), np.uint64)
    >>> keys[0, 2, 0, 0, 0] = keys[0, 2, 0, 1, 1] = 1  # the last choice
    >>> hx.lwe.blind_rotate_unrolled([[0, 0, 0, 0], [5, 6, 7, 8]], [[2, -1, 1]], keys, 97, 7)
    array([[ 0,  0,  0,  0],
           [89,  5,  6,  7]], dtype=uint64)
    """
    return _rotate(glwe, steps, keys, ("n", "choices"), q, base_bits, out)


def _extract(glwe: Array, modulus: int, place: int, result: Array) -> Array:
    residues = _core.reducemod(glwe, np.uint64(modulus), out=np.empty(glwe.shape, np.uint64))
    _core.extract_samples(residues.reshape(-1, *glwe.shape[-2:]), modulus, place, result)
    return result


def sample_extract(
    glwe: ArrayLike, q: ArrayLike, index: ArrayLike = 0, *, out: Array | None = None
) -> Array:
    """The uint64 LWE ciphertext (..., k * N + 1) whose phase is coefficient `index` of glwe's.

    Its secret is the coefficients of the k secret polynomials, one after the other. Any q will do.
    `q` and `index` broadcast against the batch axes of `glwe`.

    >>> hx.lwe.sample_extract([[1, 2, 3, 4], [5, 6, 7, 8]], 97, [0, 1])
    array([[ 1, 93, 94, 95,  5],
           [ 2,  1, 93, 94,  6]], dtype=uint64)
    """
    array, moduli, places = _as_glwe(glwe), _as_numbers(q, "q"), _as_numbers(index, "index")
    parts, n = array.shape[-2:]
    largest = max((as_modulus(modulus, "q") for modulus in moduli.flat), default=1)
    for place in places.flat:
        if not 0 <= as_index(place, "index") < n:
            raise ValueError(
                f"index={place} is out of range: it must be from 0 to N - 1 = {n - 1}."
            )
    try:
        batch = np.broadcast_shapes(array.shape[:-2], moduli.shape, places.shape)
    except ValueError:
        raise ValueError(
            f"The batch axes of glwe, {array.shape[:-2]}, q of shape {moduli.shape} and index of "
            f"shape {places.shape} do not broadcast together."
        ) from None
    shape = (*batch, (parts - 1) * n + 1)
    check_out(out, shape, largest)
    if not moduli.ndim and not places.ndim:
        result = _destination(out, shape, np.uint64)
        return deliver(_extract(array, int(moduli), int(places), result), out)
    array, result = np.broadcast_to(array, (*batch, parts, n)), np.empty(shape, np.uint64)
    moduli, places = np.broadcast_arrays(moduli, places)
    for at in np.ndindex(moduli.shape):
        own = (i if length > 1 else slice(None) for i, length in zip(at, moduli.shape, strict=True))
        rows: Any = (..., *own, slice(None))
        part = np.empty(result[rows].shape, np.uint64)
        result[rows] = _extract(array[(*rows, slice(None))], int(moduli[at]), int(places[at]), part)
    return deliver(result, out)


def switch_key(
    lwe: ArrayLike, key: ArrayLike, base_bits: SupportsIndex, *, out: Array | None = None
) -> Array:
    """From LWE ciphertexts (..., m + 1) modulo 2**32 to those (..., n + 1) of another secret.

    `key` is uint32 of shape (m, levels, n + 1). With
    d = gadget_decompose(lwe[..., :-1], 2**32, base_bits, levels), the uint32 result is
    (0, ..., 0, body) less the sum over i and l of d[l][..., i] * key[i, l].

    With a uint16 key, the body is rounded to its top 16 bits, halves upwards, and the result is
    uint16, modulo 2**16.

    >>> hx.lwe.switch_key([3 << 28, 100], np.array([[[1, 10]]], np.uint32), 4)
    array([4294967293,         70], dtype=uint32)
    """
    array, rows = as_integers(lwe, "lwe"), as_array(key, "key")
    bits = in_range(base_bits, "base_bits", 64, "64")
    if rows.dtype.kind != "u" or rows.itemsize not in {2, 4}:
        raise TypeError(
            f"key must be uint32 or uint16, not {rows.dtype}: its dtype is the result's modulus."
        )
    if rows.ndim != 3 or rows.shape[2] == 0:
        raise ValueError(f"key has shape {rows.shape}, but it must have shape (m, levels, n + 1).")
    _check_levels(rows.shape[1], "key")
    if array.shape[-1:] != (len(rows) + 1,):
        raise ValueError(
            f"lwe has shape {array.shape}, but the key is for {len(rows)} masks: it must have "
            f"shape (..., {len(rows) + 1}), with the body last."
        )
    shape = (*array.shape[:-1], rows.shape[2])
    check_out(out, shape, 256**rows.itemsize)
    if array.dtype.hasobject:
        array = _core.reducemod(array, np.uint64(2**32))
    words, rows = np.require(array, np.uint32, ["C", "A"]), _contiguous(rows)
    result = _destination(out, shape, rows.dtype, words, rows)
    _core.switch_lwe_key(words.reshape(-1, len(rows) + 1), rows, bits, result)
    return deliver(result, out)
