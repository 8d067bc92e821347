"""`Context`: a scheme with its keys, which encrypts and decrypts whole arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from hashlib import sha256
from math import inf
from operator import index
from typing import Any, SupportsIndex, cast

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc.he._base.host import check_memory, with_progress
from hexlufunc.he._base.nesting import leaves, map_nested
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.plan import KeyLevels, Options
from hexlufunc.he._frontends import fitting
from hexlufunc.he._frontends.array import Binding, EncryptedArray
from hexlufunc.he._frontends.encryption import check_integers, decoded, encrypted
from hexlufunc.he._frontends.examples import Range, excess, largest_in
from hexlufunc.he._frontends.operand import order_of
from hexlufunc.he._frontends.program import Program
from hexlufunc.he._frontends.signature import Signature, as_numbers, in_units
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.keyring import Keyring
from hexlufunc.he._packing.layout import fresh_layout, with_copies
from hexlufunc.he._rlwe.flooding import Ledger, flooded_share, request_of, unlocked
from hexlufunc.he._rlwe.objects import Ciphertext, SecretKey
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds
from hexlufunc.he._schemes.scheme import Scheme

_MANY_KEY_BYTES = 1e9  # to make more takes seconds


class Context:
    """A scheme and its keys. `for_program` makes those of a program, and `fit` of a function.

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
                f"{type(scheme).__name__}. Context.fit(function, example) chooses one. For a "
                "program or its signature, use Context.for_program()."
            )
        secret = scheme.secret_key(seed=seed) if secret_key is None else secret_key
        keys = Keyring(
            scheme, scheme.public_key(secret, seed=seed), secret, seed=seed, bound=float(bound)
        )
        # One secret may serve several schemes, whose arrays do not mix.
        purpose = f"key id {scheme.parameters} {getattr(scheme, 'scale', None)}"
        digest = sha256(purpose.encode() + secret.data.astype("<u8").tobytes())
        self._binding = Binding(keys, digest.hexdigest()[:32])

    # What it was made for: the examples of `fit`, or a program.
    _ranges: tuple[Range, ...] = ()
    _signature: Signature | None = None
    _ledger: Ledger | None = None  # if it floods what it decrypts

    @classmethod
    def _of(
        cls,
        keys: Keyring,
        key_id: str,
        ranges: tuple[Range, ...],
        signature: Signature | None = None,
    ) -> Context:
        context = object.__new__(cls)
        context._binding = Binding(keys, key_id)
        context._ranges = ranges
        context._signature = signature
        context._binding.largest_input = max((x.largest for x in ranges), default=0)
        return context

    @classmethod
    def _with_keys(cls, scheme: Scheme, wanted: KeyLevels, seed: Seed) -> Context:
        size = wanted.nbytes(scheme)
        check_memory(size, "This context", "Use a function with fewer products or moves in a row.")
        context = cls(scheme, bound=wanted.bound or 1.0, seed=seed)
        keys, rotations = context._binding.keys, list(wanted.rotations.items())
        if wanted.bound is not None:
            keys.bootstrap(wanted.slots, wanted.is_real)
        if wanted.relin >= 0:
            keys.make_relin_key(wanted.relin)
        for pair in with_progress(rotations, "keys") if size > _MANY_KEY_BYTES else rotations:
            keys.make_rotation_key(*pair)
        return context

    @classmethod
    def for_program(cls, program: Program | Signature, *, seed: Seed = None) -> Context:
        """Draw a secret key, and make just the keys that a program, or its signature, asks for."""
        signature = program.signature if isinstance(program, Program) else program
        if not isinstance(signature, Signature):
            raise TypeError(
                f"This takes a Program or its .signature, not a {type(program).__name__}. "
                "hx.he.compile(function, example) makes one."
            )
        context = cls._with_keys(signature.scheme, signature._keys, seed)
        context._signature = signature
        context._open_ledger()
        return context

    def _open_ledger(self, requests: Iterable[bytes] = ()) -> None:
        """An exact result shows nothing of its noise, and needs no flood."""
        flooding = self._signature and self._signature._flooding
        if flooding and not self.is_public and not self.scheme.parameters.is_exact:
            self._ledger = Ledger(flooding.decryptions, requests)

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
        """Run `function` on stand-ins, then choose a scheme and make the keys that it needs.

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
        arrays, options = list(map(as_numbers, examples)), Options.checked(security, n, insecure)
        found = fitting.fit(function, arrays, index(precision_bits), bootstrap, options)
        scheme, wanted = found.plan.scheme, found.plan.keys
        if wanted.bound is not None:  # after other steps, an input may come to one at any level
            top = scheme.max_level
            wanted = KeyLevels(
                top if wanted.relin >= 0 else -1, dict.fromkeys(wanted.rotations, top), wanted.bound
            )
        context = cls._with_keys(scheme, wanted, seed)
        context._ranges, keys = found.ranges, context._binding.keys
        keys.centers_variance, keys.largest_result = found.centers_variance, found.largest_result
        if wanted.bound is None and not scheme.parameters.is_exact:
            keys.result_level = scheme.max_level - found.plan.found.depth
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

    @property
    def decryptions_left(self) -> int | None:
        """How many more arrays it may decrypt, for `shareable=True`. Else None."""
        return self._ledger.left if self._ledger else None

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def public(self) -> Context:
        """The context for a server: all the keys that are made so far, but not the secret one."""
        return self._of(
            self._binding.keys.public(), self._binding.key_id, self._ranges, self._signature
        )

    def _largest(self) -> float:
        """CKKS: the size that is sure to fit in any result."""
        ev = cast("ApproximateEvaluator", self._binding.evaluator)
        return ev.largest(max(ev.lowest, self._binding.keys.result_level or 0))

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
            f"  public keys of {in_units(self.nbytes)}, for {', '.join(kinds)}"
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
        return (
            self._binding.keys.fields()
            | {"key_id": self._binding.key_id, "signature": self._signature}
            | ranges
            | ({"requests": self._ledger.as_array()} if self._ledger else {})
        )

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Context:
        """Pickles name this method, and older ones `_of`. A field that is added needs a default."""
        ranges = map(
            Range, *(state[key] for x in Range._fields if (key := f"example_{x}") in state)
        )
        context = cls._of(
            Keyring.from_fields(state), state["key_id"], tuple(ranges), state.get("signature")
        )
        context._open_ledger(state.get("requests", ()))
        return context

    # ---- Arrays ----

    def _check_bound(self, values: Array) -> None:
        """The error of a bootstrap grows with the cube of what exceeds its bound."""
        bound = self._binding.keys.bound
        if self._binding.keys.bootstrap_bound and largest_in(values) > 8 * bound:
            warn_caller(
                f"A value of size {largest_in(values):.4g} is far above bound={bound:g}, and a "
                "bootstrap blurs such values. Give Context() a bound that covers data and results."
            )

    def _check_examples(self, values: Array, argument: int | None) -> None:
        ranges = self._ranges
        if argument is not None and not 0 <= argument < max(len(ranges), 1):
            raise ValueError(f"argument={argument} must be from 0 to {max(len(ranges) - 1, 0)}.")
        if not ranges:
            self._check_bound(values)
        elif cause := excess(ranges if argument is None else [ranges[argument]], values):
            warn_caller(
                f"{cause} The results may overflow, or be less precise. Call Context.fit() with an "
                "example that covers the data."
                + " If it is for another example, pass argument=."
                * (len(set(ranges)) > 1)
            )

    def encrypt(
        self, values: ArrayLike, *, argument: SupportsIndex | None = None, compact: bool = False
    ) -> EncryptedArray:
        """Encrypt an array: under the secret key if there is one, else under the public one.

        For a program it is the first `argument`, unless you name another. Another shape, or a value
        out of its range, then raises `ValueError`. `compact=True` needs the secret key, and halves
        the array's file.
        """
        if isinstance(values, EncryptedArray):
            raise TypeError("This array is encrypted already.")
        binding, signature, slots = self._binding, self._signature, self.scheme.n // 2
        place = None if argument is None else index(argument)
        if compact and self.is_public:
            raise ValueError("compact=True needs the secret key, and this context is public.")
        if signature is not None:
            hint = " If they are for another argument, pass argument=."
            array = signature._checked(values, place := place or 0, hint)
            wanted = signature.arguments[place]
            layout, level = with_copies(array.shape, wanted.layout, slots), wanted.level
        else:
            self._check_examples(array := as_numbers(values), place)
            check_integers(binding, array)
            binding.largest_input = max(binding.largest_input, size := largest_in(array))
            binding.check_cancellation(size)  # a server that computes on it cannot know its size
            layout, level = fresh_layout(array.shape, slots), self.scheme.max_level
        packed = encrypted(binding, array, layout, level, compact)
        kind = "i" if binding.evaluator.is_exact else "c" if array.dtype.kind == "c" else "f"
        x = EncryptedArray._of(binding, packed, kind)
        x._order, x._argument = order_of(array), signature._marks[place or 0] if signature else None
        return x

    def _own(self, x: EncryptedArray) -> EncryptedArray:
        if not isinstance(x, EncryptedArray):
            raise TypeError(f"This takes an EncryptedArray, not a {type(x).__name__}.")
        self._binding.check(x._binding)
        return x

    def bind(self, x: EncryptedArray) -> EncryptedArray:
        """The same array, computing with the keys of this context."""
        return self._own(x)._bound_to(self._binding)

    def _flooded(self, x: EncryptedArray, secret: SecretKey, ledger: Ledger) -> Ciphertext:
        """As a group of one would decrypt it."""
        ct, width = x._packed.value.ct, cast("Signature", self._signature)._flood_width(x)
        ledger.enter([request := request_of(ct, width)])
        seeds, rlwe = draw_seeds(request, ct.parameters, "flood", secret.data), self.scheme._rlwe
        return unlocked(rlwe, ct, [flooded_share(rlwe, ct, secret.data, width, seeds)])

    def decrypt(self, x: Any) -> Any:
        """The values of an array, in its shape and dtype; or a tuple, list or dict of them.

        Floats can reveal the secret key, unless they are from a program with `shareable=True`.
        """
        if isinstance(x, list | tuple | dict) and any(
            isinstance(y, EncryptedArray) for y in leaves(x)
        ):
            return map_nested(lambda y: self.decrypt(y) if isinstance(y, EncryptedArray) else y, x)
        x, keys = self._own(x), self._binding.keys
        if keys.secret_key is None:
            raise ValueError(
                "This context is public: it has no secret key, and cannot decrypt. Send the array "
                "to the holder of the context that it came from."
                if keys.parties == 1
                else "This context is a group's, whose secret key nobody has. Call "
                "group.decrypt(y, shares), with a decryption_share(y) from each party."
            )
        ct = self._flooded(x, keys.secret_key, self._ledger) if self._ledger else x._packed.value.ct
        values, is_sound = decoded(self._binding, x, self.scheme.decrypt(ct, keys.secret_key))
        if (
            is_sound
            and not self._ranges
            and not self._signature
            and keys.bootstrap_keys is not None
        ):
            self._check_bound(values)
        return values
