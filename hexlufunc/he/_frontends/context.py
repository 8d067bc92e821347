"""`Context`: a scheme with its keys, which encrypts and decrypts whole arrays."""

from __future__ import annotations

from collections.abc import Callable
from hashlib import sha256
from math import inf
from operator import index
from typing import Any, SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._frontends import fitting
from hexlufunc.he._frontends.array import Binding, EncryptedArray
from hexlufunc.he._frontends.bounds import Range, excess, largest_in
from hexlufunc.he._frontends.tracing import Trace
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.keyring import Keyring
from hexlufunc.he._packing.packed import pack, unpack
from hexlufunc.he._packing.reductions import check_cancellation
from hexlufunc.he._rlwe.objects import Ciphertext, SecretKey
from hexlufunc.he._rlwe.seeds import Seed
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._schemes.values import as_array


def _numbers(values: ArrayLike) -> Array:
    """As int64, float64 or complex128."""
    array = as_array(values)
    if array.dtype == object:
        array = np.array(array.tolist())
    if array.dtype.kind not in "buifc":
        raise TypeError(
            f"An encrypted array holds floats, or integers of up to 64 bits; not {array.dtype}."
        )
    if array.dtype.kind in "fc":
        if not np.isfinite(array).all():
            raise ValueError("A value is missing (NaN) or infinite. Put a number in its place.")
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    return array.astype(np.int64 if int(array.max(initial=0)) < 2**63 else np.float64)


def _in_units(size: int) -> str:
    return f"{size / 1e9:.2f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


class Context:
    """A scheme and its keys. `Context.fit` chooses both for a function.

    Made by hand, it draws a secret key unless it is given one, and makes each evaluation key when
    that is first needed. `seed` makes the keys repeatable, and only as secret as the seed.

    If the scheme can bootstrap, an array does so when it runs out of levels. Its values should then
    be at most `bound` in size.

    >>> def model(x):
    ...     return (x @ np.array([[1.0, 2.0], [3.0, 4.0]])) ** 2
    >>> ctx = hx.he.Context.fit(model, np.array([1.0, -1.0]))
    >>> ctx.decrypt(model(ctx.encrypt([0.5, 0.25]))).round(4)
    array([1.5625, 4.    ])
    """

    __module__ = "hexlufunc.he"

    def __init__(
        self,
        scheme: Scheme,
        secret_key: SecretKey | None = None,
        *,
        bound: float = 1.0,
        seed: Seed = None,
    ) -> None:
        if not 0 < bound < inf:
            raise ValueError(f"bound={bound} must be positive and finite.")
        if not isinstance(scheme, Scheme):
            raise TypeError(
                f"Context() takes a scheme, such as CKKS.for_depth(3), not a "
                f"{type(scheme).__name__}. Context.fit(function, example) chooses one."
            )
        secret = scheme.secret_key(seed=seed) if secret_key is None else secret_key
        keys = Keyring(
            scheme, scheme.public_key(secret, seed=seed), secret, seed=seed, bound=float(bound)
        )
        # One secret may serve several schemes, whose arrays do not mix.
        purpose = f"key id {scheme.parameters} {getattr(scheme, 'scale', None)}"
        digest = sha256(purpose.encode() + secret.data.astype("<u8").tobytes())
        self._binding = Binding(keys, digest.hexdigest()[:32])
        self._ranges: tuple[Range, ...] = ()

    @classmethod
    def _of(cls, keys: Keyring, key_id: str, ranges: tuple[Range, ...]) -> Context:
        context = object.__new__(cls)
        context._binding, context._ranges = Binding(keys, key_id), ranges
        context._binding.evaluator.largest_input = max((x.largest for x in ranges), default=0)
        return context

    @classmethod
    def fit(
        cls,
        function: Callable[..., Any],
        *examples: ArrayLike,
        precision_bits: SupportsIndex = 20,
        bootstrap: bool | None = None,
        security: SupportsIndex = 128,
        n: SupportsIndex | None = None,
        insecure: bool = False,
        seed: Seed = None,
    ) -> Context:
        """Run `function` once on stand-ins, then choose a scheme and make the keys that it needs.

        There is an example for each encrypted argument, with the shape and the range of the real
        data. If all stays in integers the scheme is BFV, and exact. Else it is CKKS, with errors
        below `2**-precision_bits`; for results too large for that, below that share of the largest.
        `security`, `n` and `insecure` are as in `for_depth`.

        It bootstraps if no secure scheme is deep enough, or if one would need over 6 GB of keys.
        `bootstrap=True` or `False` settles that.
        """
        if not callable(function) or not examples:
            raise TypeError(
                "Call Context.fit(function, example), with an example for each argument."
            )
        if not 1 <= index(precision_bits) <= 45:
            raise ValueError(f"precision_bits={precision_bits} must be from 1 to 45.")
        arrays = [_numbers(example) for example in examples]
        options = {"security": security, "n": None if n is None else index(n), "insecure": insecure}
        plan = fitting.fit(Trace(function, arrays), index(precision_bits), bootstrap, options)
        context = cls(plan.scheme, bound=plan.keys.bound, seed=seed)
        context._ranges = plan.ranges
        keys = context._binding.keys
        keys.centers_variance, keys.result_level = (
            plan.keys.centers_variance,
            plan.keys.result_level,
        )
        # After a bootstrap in place, an input may come to a step at any level.
        least = plan.scheme.max_level if plan.keys.bootstraps else 0
        if plan.keys.bootstraps:
            keys.bootstrap()
        if plan.keys.relin_level >= 0:
            keys.make_relin_key(max(plan.keys.relin_level, least))
        for element, level in plan.keys.rotation_levels.items():
            keys.make_rotation_key(element, max(level, least))
        return context

    # ---- What it holds ----

    @property
    def scheme(self) -> Any:
        """Its `CKKS`, `BFV` or `BGV`."""
        return self._binding.keys.scheme

    @property
    def is_public(self) -> bool:
        """Whether it lacks the secret key. Then it encrypts and computes, but cannot decrypt."""
        return self._binding.keys.secret_key is None

    @property
    def nbytes(self) -> int:
        """The size of the keys that `public()` has."""
        keys = self._binding.keys
        whole = [x for x in (keys.public_key, keys.relin_key, keys.bootstrap_keys) if x is not None]
        return sum(x.nbytes for x in whole) + sum(
            x.pairs.nbytes for x in keys.rotation_keys.values()
        )

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def public(self) -> Context:
        """The context for a server: all the keys that are made so far, but not the secret one."""
        return self._of(self._binding.keys.public(), self._binding.key_id, self._ranges)

    def _largest(self, ct: Ciphertext | None = None) -> float:
        """CKKS: the size that is sure to fit in this ciphertext's slots, or in those of any."""
        ev = cast("ApproximateEvaluator", self._binding.evaluator)
        if ct is None:
            return ev.largest(max(ev.lowest, self._binding.keys.result_level or 0))
        return ev.largest(ct.level, ct.scale)

    def __repr__(self) -> str:
        scheme, keys = self.scheme, self._binding.keys
        name, rotations = scheme.parameters.scheme, len(keys.rotation_keys)
        values = (
            f"floats at the scale 2**{np.log2(scheme.scale):.0f}, which end below "
            f"2**{np.log2(self._largest()):.0f}"
            if not scheme.parameters.is_exact
            else f"integers up to {scheme.plain_modulus // 2} in size, beyond which they wrap"
        )
        kinds = ["encryption", *["products"] * (keys.relin_key is not None)]
        kinds += [f"{rotations} rotation{'s' * (rotations > 1)}"] * (rotations > 0)
        kinds += [f"bootstrapping up to {keys.bound:g}"] * (keys.bootstrap_keys is not None)
        return (
            f"{name} context {'without' if self.is_public else 'with'} the secret key\n"
            f"  n = {scheme.n}, {repr(scheme).partition('# ')[2]}\n"
            f"  {scheme.n // 2} values in a ciphertext: {values}\n"
            f"  public keys of {_in_units(self.nbytes)}, for {', '.join(kinds)}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.is_public:
            raise TypeError(
                "This context has the secret key, which a pickle could carry off unnoticed. Pass "
                "ctx.public(), or keep the secret in a file with hx.he.save(path, ctx)."
            )
        return self._from_state, (self._state(),)

    def _state(self) -> dict[str, Any]:
        """All that a file or a pickle holds of it. docs/files.md explains each field."""
        ranges = {f"example_{x}": [getattr(y, x) for y in self._ranges] for x in Range._fields}
        return self._binding.keys.fields() | {"key_id": self._binding.key_id} | ranges

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Context:
        """Pickles name this method, and older ones `_of`. A field that is added needs a default."""
        ranges = map(Range, *(state[f"example_{name}"] for name in Range._fields))
        return cls._of(Keyring.from_fields(state), state["key_id"], tuple(ranges))

    # ---- Arrays ----

    def _check_bound(self, values: Array) -> None:
        """The error of a bootstrap grows with the cube of what exceeds its bound."""
        bound = self._binding.keys.bound
        if self._binding.keys.bootstrap_bound and largest_in(values) > 8 * bound:
            warn_caller(
                f"A value of size {largest_in(values):.4g} is far above bound={bound:g}, and a "
                "bootstrap blurs such values. Give Context() a bound that covers data and results."
            )

    def encrypt(self, values: ArrayLike) -> EncryptedArray:
        """Encrypt an array of any shape: under the secret key if there is one, else the public."""
        if isinstance(values, EncryptedArray):
            raise TypeError("This array is encrypted already.")
        array, keys = _numbers(values), self._binding.keys
        if cause := excess(self._ranges, array):
            warn_caller(
                f"{cause} The results may overflow, or be less precise. Call Context.fit() with an "
                "example that covers the data."
            )
        if not self._ranges:
            self._check_bound(array)
        ev = self._binding.evaluator
        ev.largest_input = max(ev.largest_input, size := largest_in(array))
        check_cancellation(ev, size)  # a server that computes on the array cannot know its size
        scheme, key = self.scheme, keys.secret_key or keys.public_key
        # An array's binding checks its key, in less time than a ciphertext's mark.
        packed = pack(ev, array, lambda rows: scheme.encrypt(scheme.encode(rows), key)._under(None))
        return EncryptedArray._of(self._binding, packed)

    def _own(self, x: EncryptedArray) -> EncryptedArray:
        if not isinstance(x, EncryptedArray):
            raise TypeError(f"This takes an EncryptedArray, not a {type(x).__name__}.")
        self._binding.check(x._binding)
        return x

    def bind(self, x: EncryptedArray) -> EncryptedArray:
        """The same array, computing with the keys of this context."""
        return EncryptedArray._of(self._binding, self._own(x)._packed)

    def decrypt(self, x: EncryptedArray) -> Array:
        """The values, in the array's shape and dtype. Never share those of CKKS: see `hx.he`."""
        packed, secret = self._own(x)._packed, self._binding.keys.secret_key
        if secret is None:
            raise ValueError(
                "This context is public: it has no secret key, and cannot decrypt. Send the array "
                "to the holder of the context that it came from."
            )
        plaintext = self.scheme.decrypt(ct := packed.value.ct, secret)
        if ct.parameters.is_exact:
            return unpack(packed, self.scheme.decode(plaintext, True)[..., : self.scheme.n // 2])
        values = unpack(packed, rows := self.scheme.decode(plaintext))
        # An overflow, or too much noise, gives random complex numbers.
        is_real, usual = packed.dtype.kind == "f", np.abs(rows).mean(axis=-1).max(initial=0)
        imaginary, real = (np.abs(part).max(initial=0) for part in (values.imag, values.real))
        if usual > 4 * self._largest(ct) or (is_real and imaginary > 2**-4 * max(real, 1)):
            warn_caller(
                "These values are lost: they outgrew the scheme, or drowned in its noise. Keep the "
                "inputs of each polynomial in its domain, and make the context with Context.fit() "
                "and examples that cover the data."
            )
        elif not self._ranges and self._binding.keys.bootstrap_keys is not None:
            self._check_bound(values)
        return values.real.copy() if is_real else values
