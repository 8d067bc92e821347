"""TFHE: see Chillotti, Gama, Georgieva and Izabachène, "TFHE: Fast Fully Homomorphic Encryption
over the Torus", 2020. The look-up is from Chillotti, Joye and Paillier, "Programmable Bootstrapping
Enables Efficient Homomorphic Inference of Deep Neural Networks", 2021.

A value m has the phase m / 2**(bits + 1). The top bit stays clear, because X**n is -1: a rotation
by more than half the circle gives the table's entries negated.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import prod, sqrt
from numbers import Integral
from operator import index
from typing import Any, SupportsIndex

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._rlwe.blocks import batch_shape
from hexlufunc.he._rlwe.objects import check_one_key
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds
from hexlufunc.he._schemes.tfhe import keys as making
from hexlufunc.he._schemes.tfhe.objects import (
    TFHECiphertext,
    TFHEKeys,
    TFHESecretKey,
    common_key_id,
)
from hexlufunc.he._schemes.tfhe.parameters import DEVIATIONS, SETS, TFHEParameters
from hexlufunc.he._schemes.values import as_integers

_MAKERS = {TFHECiphertext: "encrypt()", TFHESecretKey: "secret_key()", TFHEKeys: "bootstrap_keys()"}
# The result for no, one and two inputs that are 1.
_GATES = {"and": (0, 0, 1), "or": (0, 1, 1), "xor": (0, 1, 0)}
_GATES |= {"nand": (1, 1, 0), "nor": (1, 0, 0), "xnor": (1, 0, 1)}
_AT_ONCE = 256  # look-ups: more take more memory, and no less time


def _with_sums(masks: Array) -> Array:
    """For unrolled steps: each pair of masks, and their sum."""
    first, second = masks[..., ::2], masks[..., 1::2]
    return np.stack([first, second, first + second], axis=-1)


def rotation_steps(data: Array, keys: TFHEKeys) -> Array:
    """The ciphertexts under the small secret, modulo 2 n: a mask for each step, then the body.

    The phase is rounded down.
    """
    p = keys.parameters
    small = hx.lwe.switch_key(data, keys.switch, p.switch_base_bits)
    masks, body = small[..., :-1], small[..., -1].astype(np.int64)
    shift = p.switch_bits - p.n.bit_length()
    if p.centers_rounding:
        # A secret bit is 1/2 on average. So half of each rounding error is known, and moves to the
        # body: see de Ruijter, D'Anvers and Verbauwhede, "Don't be mean: Reducing Approximation
        # Noise in TFHE through Mean Compensation", 2025.
        wide = masks.astype(np.int64)
        masks = wide + (1 << shift - 1) >> shift
        body = body + ((masks << shift) - wide).sum(axis=-1) // 2
        masks = _with_sums(masks) if p.unrolled else masks
    else:
        # The sum of a pair is rounded once, which is less noise than twice.
        masks = hx.scalemod(_with_sums(masks) if p.unrolled else masks, 2**p.switch_bits, 2 * p.n)
        # Ties round up, by half a unit on average for each step taken. Make up for it.
        body = body + int(p.steps_taken / 2)
    steps = np.empty((*small.shape[:-1], prod(p.step_shape) + 1), np.int64)
    steps[..., :-1], steps[..., -1] = masks.reshape(steps[..., :-1].shape), body >> shift
    return steps


def rotate(glwe: Array, masks: Array, keys: TFHEKeys) -> None:
    """Rotate a batch in place, by the masks of the steps that the secret takes."""
    p = keys.parameters
    operator = hx.lwe.blind_rotate_unrolled if p.unrolled else hx.lwe.blind_rotate
    operator(glwe, masks.reshape(-1, *p.step_shape), keys.rotation, p.q, p.base_bits, out=glwe)


def _call_for(p: TFHEParameters) -> str:
    return f"TFHE(bits={p.bits}{f', failure_bits={p.failure_bits}' * (p.failure_bits != 64)})"


class TFHE:
    """Arrays of encrypted integers below `2**bits`, with sums and any table. `bits` is from 1 to 6.

    A look-up also takes the noise away, so there is no limit to the depth. Each size has parameters
    for 128-bit security, under which a look-up fails with a chance below `2**-failure_bits`.
    That is 64 or 128.

    >>> tfhe = hx.he.TFHE(bits=2)
    >>> sk = tfhe.secret_key()
    >>> total = tfhe.add(tfhe.encrypt([0, 1, 2], sk), tfhe.encrypt(1, sk))
    >>> tfhe.decrypt(tfhe.lookup(total, [3, 2, 1, 0], tfhe.bootstrap_keys(sk)), sk).tolist()
    [2, 1, 0]
    """

    __module__ = "hexlufunc.he"

    def __init__(self, bits: SupportsIndex, *, failure_bits: SupportsIndex = 64) -> None:
        if index(failure_bits) not in DEVIATIONS:
            raise ValueError(f"failure_bits={failure_bits} must be 64 or 128.")
        if (index(bits), index(failure_bits)) not in SETS:
            raise ValueError(f"bits={bits} must be from 1 to 6. Cut larger integers into digits.")
        self._parameters = SETS[index(bits), index(failure_bits)]
        self._size, self._step = 1 << self.bits, 1 << 31 - self.bits

    @property
    def parameters(self) -> TFHEParameters:
        """What its keys and ciphertexts carry."""
        return self._parameters

    @property
    def bits(self) -> int:
        """Values are from 0 to `2**bits - 1`."""
        return self._parameters.bits

    def __repr__(self) -> str:
        return _call_for(self._parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(TFHE, failure_bits=self._parameters.failure_bits), (self.bits,)

    # ---- Checks ----

    def _accept(self, item: Any, kind: type) -> None:
        if not isinstance(item, kind):
            hint = " add_plain() and multiply_plain() take numbers." * (kind is TFHECiphertext)
            raise TypeError(
                f"This takes a {kind.__name__} from {_MAKERS[kind]}, not a value of type "
                f"{type(item).__name__}.{hint}"
            )
        found: Any = item
        if found.parameters != self._parameters:
            raise ValueError(
                f"This {kind.__name__} is for {_call_for(found.parameters)}, and this is {self}. "
                "Use the scheme that made it."
            )
        found.validate()

    def _values(self, signed: bool) -> range:
        """The values that can be looked up or decrypted."""
        return range(-self._size // 2, self._size // 2) if signed else range(self._size)

    def _integers(self, values: ArrayLike, allowed: range, what: str) -> Array:
        if isinstance(values, TFHECiphertext):
            raise TypeError(
                f"{what} must be plain, not a TFHECiphertext. add() takes two ciphertexts. For any "
                "other function of two, look up their sum, with one multiplied to keep them apart."
            )
        array = as_integers(values, "TFHE")
        for value in array.flat if array.dtype == object else ():
            if not isinstance(value, Integral | np.bool):
                raise TypeError(
                    f"{what} is {value!r}, of type {type(value).__name__}. TFHE takes integers, "
                    "alone or in a list or an array. Convert a whole float with int()."
                )
        if (outside := (array.astype(object) < allowed[0]) | (array > allowed[-1])).any():
            raise ValueError(
                f"{what} is {array[outside][0]}, and must be from {allowed[0]} to {allowed[-1]}. "
                "For larger ones use more bits, or several digits."
                + " Negative ones need signed=True."
                * (allowed[0] == 0)
            )
        return array.astype(np.int64)

    def _check_noise(self, noise: float) -> None:
        if noise > self._parameters.max_noise:
            raise ValueError(
                f"This result would have the noise of {noise:g} fresh ciphertexts, and a look-up "
                f"takes {int(self._parameters.max_noise)}. Refresh an operand, or each part of a "
                f"long sum, with lookup(ct, range({self._size}), keys) while its value is from 0 "
                f"to {self._size - 1}; or with lookup(ct, lambda v: v, keys, signed=True). A "
                "look-up can multiply by any number too."
            )

    def _result(self, data: Array, noise: float, key_id: str | None) -> TFHECiphertext:
        """Noises are added as if they were the same one, which they may be."""
        self._check_noise(noise)
        return TFHECiphertext(data, self._parameters, noise, key_id)

    # ---- Keys and encryption ----

    def secret_key(self, *, seed: Seed = None) -> TFHESecretKey:
        """Draw the secrets. With `seed` they are repeatable, and only as secret as the seed."""
        p, seeds = self._parameters, draw_seeds(seed, self._parameters, "secret key")
        large, small = (making.uniform(2, (x,), next(seeds)) for x in (p.dimension, p.lwe_n))
        return TFHESecretKey(large.astype(np.uint32), small.astype(np.uint32), p)

    def bootstrap_keys(self, secret_key: TFHESecretKey, *, seed: Seed = None) -> TFHEKeys:
        """Make the public keys that `lookup` and `gate` need."""
        self._accept(secret_key, TFHESecretKey)
        p = self._parameters
        seeds = draw_seeds(seed, p, "bootstrap keys", secret_key.data, secret_key.small)
        rotation = making.rotation_key(p, secret_key, seeds)
        return TFHEKeys(rotation, making.switch_key(p, secret_key, seeds), p, secret_key.key_id)

    def encrypt(
        self,
        values: ArrayLike,
        secret_key: TFHESecretKey,
        *,
        seed: Seed = None,
        signed: bool = False,
    ) -> TFHECiphertext:
        """Encrypt integers of any shape. They get as much noise as the result of a look-up has.

        `signed=True` takes them from `-2**(bits - 1)` to `2**(bits - 1) - 1`.
        """
        self._accept(secret_key, TFHESecretKey)
        messages = (self._integers(values, self._values(signed), "A value") * self._step).astype(
            np.uint32
        )
        seeds = draw_seeds(
            seed, self._parameters, "encryption", secret_key.data, np.ravel(messages)
        )
        sigma = 2**32 * sqrt(self._parameters.fresh_variance)
        data = making.encrypt(np.asarray(messages), secret_key.data, sigma, seeds)
        return self._result(data, 1.0, secret_key.key_id)

    def decrypt(
        self, ct: TFHECiphertext, secret_key: TFHESecretKey, *, signed: bool = False
    ) -> Array:
        """The values, as int64. It warns of those that left their range, which it reduces.

        With `signed=True` that range is from `-2**(bits - 1)` to `2**(bits - 1) - 1`.
        """
        self._accept(ct, TFHECiphertext)
        self._accept(secret_key, TFHESecretKey)
        check_one_key(ct, secret_key)
        phases = np.subtract(
            ct.data[..., -1], np.einsum("...j,j", ct.data[..., :-1], secret_key.data)
        )
        values = np.asarray(hx.scalemod(phases, 2**32, 2 * self._size)).astype(np.int64)
        allowed = self._values(signed)
        places = (values - allowed[0]) % (2 * self._size)
        if (places >= self._size).any():
            warn_caller(
                f"A value is outside {allowed[0]} to {allowed[-1]}. A sum left that range, here or "
                "before a look-up. Use more bits, or add an offset. Negative values need "
                "signed=True."
            )
        return np.asarray(places % self._size + allowed[0])

    # ---- Sums and small multiples. A value must be back in its range at a look-up. ----

    def _sum(self, operator: np.ufunc, a: TFHECiphertext, b: TFHECiphertext) -> TFHECiphertext:
        self._accept(a, TFHECiphertext)
        self._accept(b, TFHECiphertext)
        batch_shape(a.shape, b.shape)  # raises unless they broadcast
        return self._result(operator(a.data, b.data), a.noise + b.noise, common_key_id(a, b))

    def add(self, a: TFHECiphertext, b: TFHECiphertext) -> TFHECiphertext:
        """Return `a + b`, with numpy's broadcasting."""
        return self._sum(np.add, a, b)

    def sub(self, a: TFHECiphertext, b: TFHECiphertext) -> TFHECiphertext:
        """Return `a - b`."""
        return self._sum(np.subtract, a, b)

    def sum(self, ct: TFHECiphertext, axis: SupportsIndex = 0) -> TFHECiphertext:
        """Add up along an axis."""
        self._accept(ct, TFHECiphertext)
        along = normalize_axis_index(index(axis), len(ct.shape))
        return self._result(ct.data.sum(along, np.uint32), ct.noise * ct.shape[along], ct.key_id)

    def add_plain(self, ct: TFHECiphertext, values: ArrayLike) -> TFHECiphertext:
        """Return `ct + values`, for plain integers that may be negative. It adds no noise."""
        self._accept(ct, TFHECiphertext)
        addend = self._integers(values, range(1 - self._size, self._size), "An addend") * self._step
        data = np.broadcast_to(
            ct.data, (*batch_shape(ct.shape, addend.shape), ct.data.shape[-1])
        ).copy()
        data[..., -1:] += np.asarray(addend).astype(np.uint32)[..., None]
        return self._result(data, ct.noise, ct.key_id)

    def multiply_plain(self, ct: TFHECiphertext, values: ArrayLike) -> TFHECiphertext:
        """Return `ct * values`, for small plain integers. The noise is multiplied too."""
        self._accept(ct, TFHECiphertext)
        factors = self._integers(values, range(1 - self._size, self._size), "A factor")
        batch_shape(ct.shape, factors.shape)  # raises unless they broadcast
        noise = ct.noise * float(np.abs(factors).max(initial=0))
        return self._result(ct.data * factors.astype(np.uint32)[..., None], noise, ct.key_id)

    # ---- Look-ups ----

    def _bootstrap(self, data: Array, tables: Array, keys: TFHEKeys) -> Array:
        """For each phase, the entry of its table. The tables split half the circle evenly.

        `tables` is (..., entries), modulo 2**32. The other half of the circle gives them negated.
        """
        p, q = self._parameters, np.uint64(self._parameters.q)
        shape = batch_shape(data.shape[:-1], tables.shape[:-1])
        steps = rotation_steps(data, keys)  # once for all the tables of a value
        entries = hx.scalemod(tables.astype(np.uint64), 2**32, q)
        steps, entries = (
            np.broadcast_to(x, shape + x.shape[-1:]).reshape(-1, x.shape[-1])
            for x in (steps, entries)
        )
        result = np.empty((len(steps), p.dimension + 1), np.uint32)
        at_once = _AT_ONCE * hx.get_num_threads()
        for part in (slice(at, at + at_once) for at in range(0, len(steps), at_once)):
            glwe = np.zeros((len(steps[part]), p.k + 1, p.n), np.uint64)
            body = np.repeat(entries[part], p.n // entries.shape[-1], axis=-1)
            hx.mulmonomial(body, -steps[part, -1], q, out=glwe[:, -1])
            rotate(glwe, steps[part, :-1], keys)
            result[part] = hx.scalemod(hx.lwe.sample_extract(glwe, q), q, 2**32)
        return result.reshape(*shape, p.dimension + 1)

    def _shifted(self, data: Array, phase: int) -> Array:
        shifted = data.copy()
        shifted[..., -1:] += np.uint32(phase % 2**32)
        return shifted

    def lookup(
        self,
        ct: TFHECiphertext,
        table: ArrayLike | Callable[[int], int],
        keys: TFHEKeys,
        *,
        signed: bool = False,
    ) -> TFHECiphertext:
        """Return `table[value]` for each value, with fresh noise.

        `table` has `2**bits` entries on its last axis. Its other axes broadcast against `ct`, and
        give each element its own table. A function stands for the table of its results, and the
        axes of a result are those other axes.

        With `signed=True` the values are from `-2**(bits - 1)` to `2**(bits - 1) - 1`. A negative
        one counts from the table's end, as an index does, and entries may be negative too.
        """
        self._accept(ct, TFHECiphertext)
        self._accept(keys, TFHEKeys)
        self._check_noise(ct.noise)
        key_id = common_key_id(ct, keys)
        values = self._values(signed)
        given = [table(value) for value in values] if callable(table) else table
        entries = self._integers(given, range(values[0], self._size), "An entry of the table")
        if callable(table):
            entries = np.moveaxis(entries, 0, -1)
        if entries.shape[-1:] != (self._size,):
            raise ValueError(
                f"The table has shape {entries.shape}. Its last axis needs {self._size} entries, "
                "one for each value."
            )
        if signed and not callable(table):
            entries = entries[..., values]
        # The least value goes to the first entry, and half a step more puts it in the middle.
        shifted = self._shifted(ct.data, self._step // 2 - values[0] * self._step)
        return self._result(
            self._bootstrap(shifted, entries * self._step % 2**32, keys), 1.0, key_id
        )

    def gate(
        self, name: str, a: TFHECiphertext, b: TFHECiphertext, keys: TFHEKeys
    ) -> TFHECiphertext:
        """One of "and", "or", "xor", "nand", "nor" and "xnor", on values that are 0 or 1."""
        if not isinstance(name, str) or name not in _GATES:
            negation = "invert(ct)" if self.bits == 1 else "add_plain(multiply_plain(ct, -1), 1)"
            raise ValueError(
                f"There is no gate {name!r}. There are {', '.join(_GATES)}. For not, use "
                f"{negation}."
            )
        self._accept(keys, TFHEKeys)
        total, (none, one, both) = self.add(a, b), _GATES[name]
        if self.bits > 1:
            return self.lookup(total, [none, one] + [both] * (self._size - 2), keys)
        # The sum needs the top bit. So only ask which half of the circle it is in: the answer is
        # half a step up or down. For xor, the doubled sum is the same for none and for both.
        half, key_id = self._step // 2, common_key_id(total, keys)
        if none == both:
            data, rises = self._shifted(2 * total.data, -self._step), one
        else:
            data, rises = self._shifted(total.data, -half if none != one else -3 * half), both
        entry = np.array([half if rises else 2**32 - half])
        return self._result(self._shifted(self._bootstrap(data, entry, keys), half), 1.0, key_id)

    def invert(self, ct: TFHECiphertext) -> TFHECiphertext:
        """Flip every bit of each value, with no key and no noise. It is "not" only at `bits=1`."""
        return self.add_plain(self.multiply_plain(ct, -1), self._size - 1)
