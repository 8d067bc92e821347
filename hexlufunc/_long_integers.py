"""Between limbs and integers of many words, be they Python's or arrays of words."""

from math import prod

import numpy as np

from hexlufunc import _core, _rns_programs
from hexlufunc._arrays import Array
from hexlufunc._limbs import columns, evaluate, with_every_limb
from hexlufunc._pieces import OBJECTS_AT_ONCE, pieces, working_bytes
from hexlufunc._programs import Result
from hexlufunc._rns_programs import Moduli

_from_bytes = np.frompyfunc(int.from_bytes, 2, 1)

# All the integers of a piece get as many words as its longest, so both are kept small.
_INTEGERS_AT_ONCE = 1 << 13
_MOST_WORDS = 64


def _split_piece(words: Array, signed: bool, moduli: Moduli, limbs: Array) -> None:
    halves = np.ascontiguousarray(words, "<u8").view("<u4").astype(np.uint32, copy=False)
    program = _rns_programs.split_halves(halves.shape[-1], signed, moduli)
    program.run(np.require(halves, requirements="A").swapaxes(-1, -2), limbs)


def split_words(words: Array, moduli: Moduli, limbs: Array) -> None:
    """From unsigned words (..., n, W) to `limbs` (..., L, n)."""
    count = words.size
    if not (words.dtype == "<u8" and words.flags.c_contiguous and words.flags.aligned):
        # Each piece is copied.
        count = working_bytes(limbs.nbytes) // (8 * words.shape[-1])
    for piece in pieces(words.shape[:-1], count):
        _split_piece(words[piece], False, moduli, limbs[with_every_limb(piece)])


def split_objects(values: Array, moduli: Moduli, limbs: Array) -> None:
    """From Python's integers (..., n) to `limbs` (..., L, n). Each is read once, for all moduli."""
    column = np.array(moduli, dtype=np.uint64)[:, None]
    for piece in pieces(values.shape, _INTEGERS_AT_ONCE):
        words = _core.signed_words(values[piece], _MOST_WORDS)
        if words is None:
            _core.reducemod(values[piece][..., None, :], column, out=limbs[with_every_limb(piece)])
        else:
            _split_piece(words, True, moduli, limbs[with_every_limb(piece)])


def _words_for(moduli: Moduli) -> int:
    """How many words hold every value below their product."""
    return max(1, -(-(prod(moduli) - 1).bit_length() // 64))


def join_words(limbs: Array, moduli: Moduli, centered: bool = False) -> Array:
    """From limbs (..., L, n) to the words (..., n, W) of x, or of the centred x plus Q // 2."""
    program = _rns_programs.digits(moduli, centered)
    words = np.empty((*limbs.shape[:-2], limbs.shape[-1], _words_for(moduli)), dtype=np.uint64)
    evaluate(program, limbs, moduli, words.swapaxes(-1, -2), Result.WORDS)
    return words


def join_objects(limbs: Array, moduli: Moduli, centered: bool) -> Array:
    half = np.array(prod(moduli) // 2, dtype=object)
    values = np.empty((*limbs.shape[:-2], limbs.shape[-1]), dtype=object)
    size = 8 * len(moduli)  # of a value: as an int, as its words, and as its converted limbs
    count = working_bytes(values.size * size) // (2 * size)
    for piece in columns(limbs, min(count, OBJECTS_AT_ONCE)):
        part = values[..., None, :][piece][..., 0, :]
        words = join_words(limbs[piece], moduli, centered).astype("<u8", copy=False)
        _from_bytes(words.view(f"V{8 * words.shape[-1]}")[..., 0], "little", out=part)
        if centered:
            part -= half
    return values
