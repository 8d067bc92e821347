"""Parameters, keys and encryption for BFV, BGV and CKKS, and the methods that each must define."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import Any, SupportsIndex

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.blocks import in_blocks
from hexlufunc.he._rlwe.encryption import RLWE
from hexlufunc.he._rlwe.keys import KeyMaker
from hexlufunc.he._rlwe.losses import LossWarner, Step
from hexlufunc.he._rlwe.matrices import PreparedPlaintext
from hexlufunc.he._rlwe.objects import (
    Batch,
    Ciphertext,
    Plaintext,
    PublicKey,
    ReencryptionKey,
    RelinKey,
    RotationKeys,
    SecretKey,
    Stored,
    check_one_key,
    result_key_id,
)
from hexlufunc.he._rlwe.operands import OperandChecker
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.rotations import key_elements
from hexlufunc.he._rlwe.security import check_security, verdict
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds
from hexlufunc.he._rlwe.switcher import KeySwitcher
from hexlufunc.he._rlwe.tensor import tensor
from hexlufunc.he._schemes.values import Plain


class SchemeBase(ABC):
    """All of a `Scheme` that comes before computing on ciphertexts, or after it."""

    def __init__(self, parameters: Parameters, insecure: bool) -> None:
        if not insecure:
            check_security(parameters)
        self._parameters, self._insecure = parameters, bool(insecure)
        self._rlwe = RLWE(parameters)
        self._key_maker = KeyMaker(parameters, self._rlwe)
        self._operands = OperandChecker(parameters)
        self._losses = LossWarner(parameters)
        self._switcher = KeySwitcher(self._rlwe, self._losses)

    # ---- What a scheme defines ----

    @abstractmethod
    def _message(self, ring: hx.Ring, plain: Array, correction_factor: int) -> Array:
        """What to add to the first polynomial, for a plaintext's data."""

    @abstractmethod
    def _factor(self, ring: hx.Ring, plain: Array) -> Array:
        """What to multiply transformed polynomials by, for a plaintext's data."""

    @abstractmethod
    def _plaintext(self, secret: Array, ct: Ciphertext) -> Plaintext:
        """Decrypt: take the phase of `ct`, and the message from that."""

    @abstractmethod
    def _encode_for(self, ct: Ciphertext, values: Any, scale: float) -> Plaintext:
        """The plaintext of an array, at the level of `ct` and this scale."""

    @abstractmethod
    def _encode_weights(self, ring: hx.Ring, scale: float, rows: Array) -> Array:
        """Rows that repeat to fill the slots, as the weights of a `Link` over this ring."""

    @abstractmethod
    def _encode_numbers(self, ring: hx.Ring, scale: float, matrix: Array) -> Array:
        """What to multiply by, for each number of a matrix in every slot: (L, rows, columns)."""

    @abstractmethod
    def _number_to_add(self, ct: Ciphertext, number: Any) -> Array:
        """What `_message` would give for this number in every slot, as `apply_to_runs` takes it."""

    @abstractmethod
    def _number_to_multiply(self, ct: Ciphertext, number: Any, scale: float) -> Array:
        """Likewise, what to multiply by, in the ciphertext's own domain."""

    @abstractmethod
    def _divided_factors(self, ct: Ciphertext, level: int) -> tuple[float, int]:
        """The scale and correction factor after a division down to `level`, which it checks."""

    def _sum_factors(self, a: Ciphertext, b: Ciphertext) -> tuple[int, int, int]:
        """What to multiply a and b by before they are added, and the sum's correction factor."""
        return 1, 1, a.correction_factor

    def _check_plain(self, ct: Ciphertext, pt: Plaintext, adding: bool) -> None:
        """Raise unless `pt` can be added to `ct`, or else multiplied into it."""
        return

    def _product_factors(self, a: Ciphertext, b: Batch) -> tuple[float, int]:
        """The scale and correction factor of a product."""
        return 1.0, 1

    def _tensor(self, ring: hx.Ring, a: Array, b: Array, out: Array) -> None:
        """Set `out` to the product of two ciphertexts' data."""
        tensor(ring, a, b, out)

    # ---- Parameters ----

    @property
    def parameters(self) -> Parameters:
        """What every key, plaintext and ciphertext of this scheme carries."""
        return self._parameters

    @property
    def n(self) -> int:
        """The length of the polynomials."""
        return self._parameters.n

    @property
    def slots(self) -> int:
        """The number of values in a plaintext: `n // 2`, or in BFV and BGV two rows of that."""
        return self._parameters.slots

    @property
    def moduli(self) -> Array:
        """All the primes, the special ones last."""
        return self._rlwe.key_ring.moduli

    @property
    def ring(self) -> hx.Ring:
        """The ring of the keys. That of a ciphertext is `ring[: ct.level + 1]`."""
        return self._rlwe.key_ring

    @property
    def max_level(self) -> int:
        """The level of a fresh ciphertext."""
        return self._parameters.max_level

    def _arguments(self) -> dict[str, Any]:
        """What the constructor needs to make this scheme again, for `repr` and for pickles."""
        moduli, options = list(self._parameters.moduli), self._parameters.options()
        return {"n": self.n, "moduli": moduli, "insecure": self._insecure, **options}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})  # {self._summary()}"

    def _summary(self) -> str:
        bits = self.ring.modulus.bit_length()
        return f"{bits} bits of modulus, depth {self._depth()}, {verdict(self._parameters)}"

    def _depth(self) -> int:
        """How many products in a row it can take."""
        return self.max_level

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments()), ()

    # ---- Helpers ----

    def _ring_of(self, item: Batch) -> hx.Ring:
        return self._rlwe.rings[item.level]

    def _result(self, data: Array, factors: tuple[float, int], *operands: Stored) -> Ciphertext:
        """With this scale and correction factor, from these ciphertexts and keys."""
        return Ciphertext(data, self._parameters, *factors)._under(result_key_id(*operands))

    def _like(self, ct: Ciphertext, data: Array, *others: Stored) -> Ciphertext:
        """A result with the scale and correction factor of `ct`."""
        return self._result(data, (ct.scale, ct.correction_factor), ct, *others)

    def _as_plaintext(self, ct: Ciphertext, pt: Plain, scale: float) -> Plaintext:
        if isinstance(pt, PreparedPlaintext):
            raise TypeError(
                "Only dot_plain() takes what prepare() gives. Pass the plaintext itself."
            )
        if not isinstance(pt, Stored):
            return self._encode_for(ct, pt, scale)
        self._operands.accept(pt, Plaintext)
        return pt

    def _divide(self, data: Array, target: int) -> Array:
        """Divide by the last prime, and again, down to the level `target`."""
        rlwe = self._rlwe

        def step(block: Array, out: Array) -> None:
            for level in range(block.shape[-2] - 1, target + 1, -1):
                block = rlwe.rings[level].rescale(block, rlwe.ntt, rlwe.t)
            rlwe.rings[target + 1].rescale(block, rlwe.ntt, rlwe.t, out=out)

        return in_blocks(step, (data.shape[-3], target + 1, self.n), (data, 3))

    # ---- Keys ----

    def secret_key(self, *, seed: Seed = None) -> SecretKey:
        """Draw a ternary secret.

        With `seed`, bytes or an int, it is repeatable, and only as secret as the seed.
        """
        return self._key_maker.secret_key(seed)

    def public_key(
        self, secret_key: SecretKey, *, seed: Seed = None, compact: bool = False
    ) -> PublicKey:
        """Make the key with which anyone can encrypt.

        `seed` makes it repeatable. `compact=True` halves its file from `seal.dump`.
        """
        self._operands.accept(secret_key, SecretKey)
        return self._key_maker.public_key(secret_key, seed, compact)

    def relin_key(
        self,
        secret_key: SecretKey,
        *,
        level: SupportsIndex | None = None,
        seed: Seed = None,
        compact: bool = False,
    ) -> RelinKey:
        """Make the key that `relinearize` needs. The options are those of `rotation_keys`."""
        self._operands.accept(secret_key, SecretKey)
        return self._key_maker.relin_key(secret_key, level, seed, compact)

    def reencryption_key(
        self,
        old: SecretKey,
        new: SecretKey,
        *,
        level: SupportsIndex | None = None,
        seed: Seed = None,
        compact: bool = False,
    ) -> ReencryptionKey:
        """Make the key that `reencrypt` needs. With it, the holder of `new` can work out `old`."""
        self._operands.accept(old, SecretKey)
        self._operands.accept(new, SecretKey)
        return self._key_maker.reencryption_key(old, new, level, seed, compact)

    def rotation_keys(
        self,
        secret_key: SecretKey,
        steps: SupportsIndex | Iterable[SupportsIndex] | None = None,
        *,
        conjugation: bool = True,
        elements: Iterable[SupportsIndex] | None = None,
        level: SupportsIndex | None = None,
        seed: Seed = None,
        compact: bool = False,
    ) -> RotationKeys:
        """Make keys for `rotate` by these steps, and one for `conjugate` or `swap_rows`.

        Without `steps` they are the powers of two and their negatives, which serve every step.
        `elements` asks for keys for `automorphism`, in place of those powers of two.
        Keys for a `level` are smaller, and serve that one and those below. `a | b` joins two sets.

        `compact=True` keeps a seed in place of half of each key, and draws that half at each use.
        Keys that SEAL could hold stay whole in memory, and are halved in files only.
        """
        self._operands.accept(secret_key, SecretKey)
        wanted = key_elements(self.n, steps, conjugation, elements)
        return self._key_maker.rotation_keys(secret_key, wanted, level, seed, compact)

    # ---- Encryption ----

    def encrypt(
        self,
        plaintext: Plaintext,
        key: PublicKey | SecretKey,
        *,
        seed: Seed = None,
        compact: bool = False,
    ) -> Ciphertext:
        """Encrypt under either key. `compact=True` takes the secret key, and halves the file.

        A `seed` is for tests: whoever knows it and the key can confirm a guess of the plaintext.
        """
        self._operands.accept(plaintext, Plaintext)
        self._operands.accept(key, PublicKey, SecretKey)
        if compact and isinstance(key, PublicKey):
            raise ValueError("compact=True takes the secret key.")
        rlwe, ring = self._rlwe, self._ring_of(plaintext)
        kind = Step.PUBLIC_ENCRYPTION if isinstance(key, PublicKey) else Step.SECRET_ENCRYPTION
        self._losses.check(kind, plaintext.level, plaintext.scale)
        purpose = f"encryption {compact}"
        seeds = draw_seeds(seed, self._parameters, purpose, key.data, plaintext.data)
        public_seeds: list[bytes] = []

        def step(plain: Array, out: Array) -> None:
            if isinstance(key, PublicKey):
                rlwe.encrypt_zero_public(plaintext.level, key.data, seeds, out)
            else:
                public_seeds.extend(
                    rlwe.encrypt_zero_secret(
                        ring, key.data, seeds, out, ntt=rlwe.ntt, compact=compact
                    )
                )
            first = out[..., 0, :, :]
            ring.add(first, self._message(ring, plain, 1), out=first)

        plain = plaintext.data, plaintext.data.ndim - len(plaintext.shape)
        # Each block draws its own seeds, and blocks grow with the threads. A seeded result must not
        # depend on the thread count, so it always takes the blocks of one thread.
        threads = None if seed is None else 1
        data = in_blocks(step, (2, *ring.shape), plain, threads=threads)
        ct = Ciphertext(data, self._parameters, plaintext.scale, 1, b"".join(public_seeds) or None)
        return ct._under(key.key_id)

    def decrypt(self, ciphertext: Ciphertext, secret_key: SecretKey) -> Plaintext:
        """Decrypt a ciphertext of any size. Another secret key raises, if both have a `key_id`.

        Too much noise gives random values. BFV and BGV then warn.
        """
        self._operands.accept(ciphertext, Ciphertext)
        self._operands.accept(secret_key, SecretKey)
        check_one_key(ciphertext, secret_key)
        return self._plaintext(secret_key.data, ciphertext)
