"""The keys of a context. With the secret key, it makes each of the others when it is asked for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, cast

from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._packing.evaluator import Contents
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    PublicKey,
    RelinKey,
    RotationKeys,
    SecretKey,
    SwitchingKey,
)
from hexlufunc.he._rlwe.seeds import Seed
from hexlufunc.he._schemes.scheme import Scheme

_STORED: tuple[str, ...] = ("scheme", "public_key", "secret_key", "relin_key")
_STORED += ("centers_variance", "result_level", "largest_result")
_STORED_TO_BOOTSTRAP = ("bound", "bootstrap_keys")
_ASK = (
    "Whoever holds the secret must make it: by Context.fit() with this function and examples of "
    "these shapes, or by running the function once under their context. Then they send "
    "ctx.public() again."
)
_ASK_GROUP = (
    "Compile the function with parties=, and make the Group of its signature. Or, for a bare "
    "scheme, make the Group with steps=None, and pass both rounds to group.context()."
)


@dataclass(eq=False, repr=False)
class Keyring:
    """`public_key` is None in the context of an array that was stored without one."""

    scheme: Scheme
    public_key: PublicKey | None = None
    secret_key: SecretKey | None = None
    relin_key: RelinKey | None = None
    rotation_keys: dict[int, SwitchingKey] = field(default_factory=dict)
    seed: Seed = None
    bootstrap_keys: BootstrapKeys | None = None
    bound: float = 1.0  # on the values that are bootstrapped
    # Context.fit() sets these. The defaults are for contexts made by hand, and for older ones.
    centers_variance: bool = False  # var() subtracts the mean first, which takes other keys
    result_level: int | None = None  # in CKKS, the lowest that the function reaches
    largest_result: float | None = None  # if no proof keeps the results within the scheme
    parties: int = 1  # whose secrets add up to that of these keys

    def fields(self) -> dict[str, Any]:
        """The keys as they are stored: without the seed."""
        names = _STORED + _STORED_TO_BOOTSTRAP * (self.bootstrap_bound is not None)
        names += ("parties",) * (self.parties > 1)
        rotations = self.rotations(self.rotation_keys, 0) if self.rotation_keys else None
        return {name: getattr(self, name) for name in names} | {"rotation_keys": rotations}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> Keyring:
        rotations = fields["rotation_keys"]._keys() if fields["rotation_keys"] else {}
        names = *_STORED, *_STORED_TO_BOOTSTRAP, "parties"
        known = {name: fields[name] for name in names if name in fields}
        return cls(rotation_keys=rotations, **known)

    def _secret_for(self, missing: str) -> SecretKey:
        if self.secret_key is not None:
            return self.secret_key
        if self.public_key is None:
            raise ValueError(
                f"This needs a key for {missing}, and the array came without its context. Load or "
                "unpickle ctx.public() in this process, and keep it in a variable."
            )
        cure = _ASK if self.parties == 1 else _ASK_GROUP
        raise ValueError(f"This public context has no key for {missing}. {cure}")

    def _level_of(self, key: SwitchingKey | None) -> int:
        return -1 if key is None else int(key.pairs.shape[-2] - self.scheme.parameters.special - 1)

    def make_relin_key(self, level: int) -> RelinKey:
        secret = self._secret_for(f"relinearisation at level {level}")
        self.relin_key = self.scheme.relin_key(secret, level=level, seed=self.seed)
        return self.relin_key

    def make_rotation_key(self, element: int, level: int) -> None:
        secret = self._secret_for(
            f"the rotation with the Galois element {element} at level {level}"
        )
        made = self.scheme.rotation_keys(
            secret, elements=[element], conjugation=False, level=level, seed=self.seed
        )
        self.rotation_keys.update(made._keys())

    def _level_to_make(self, level: int) -> int:
        """The top one, which serves every later use. Without the secret, that for the error."""
        return level if self.secret_key is None else int(self.scheme.max_level)

    def relin(self, level: int) -> RelinKey:
        if self.relin_key is None or self.relin_key.level < level:
            return self.make_relin_key(self._level_to_make(level))
        return self.relin_key

    def rotations(self, elements: Iterable[int], level: int) -> RotationKeys:
        """Just these keys, so that the scheme has few to check."""
        wanted = tuple(elements)
        for g in wanted:
            if self._level_of(self.rotation_keys.get(g)) < level:
                self.make_rotation_key(g, self._level_to_make(level))
        keys = [self.rotation_keys[g] for g in wanted]
        seeds = tuple(key.seed for key in keys if key.seed is not None)
        return RotationKeys(tuple(key.pairs for key in keys), self.scheme.parameters, seeds, wanted)

    @property
    def bootstrap_bound(self) -> float | None:
        return self.bound if isinstance(self.scheme, CKKS) and self.scheme.can_bootstrap else None

    @property
    def bootstrap_bits(self) -> int | None:
        return self.scheme.bootstrap_bits if isinstance(self.scheme, CKKS) else None

    def bootstrap(self, slots: int | None = None, real: bool = False) -> BootstrapKeys:
        """Keys for so many slots, or more; by default for all."""
        slots = slots or self.scheme.n // 2
        if self.bootstrap_keys is None or self.bootstrap_keys.slots < slots:
            secret, ckks = self._secret_for("bootstrapping"), cast("CKKS", self.scheme)
            self.bootstrap_keys = ckks.bootstrap_keys(
                secret, slots=slots, seed=self.seed, real=real
            )
        return self.bootstrap_keys

    def bootstrapped(self, ct: Ciphertext, contents: Contents) -> Ciphertext:
        bound, real, slots, repeated = contents
        keys, ckks = self.bootstrap(slots), cast("CKKS", self.scheme)
        return ckks.bootstrap(ct, keys, bound=bound, real=real, repeated=repeated)

    def public(self) -> Keyring:
        return replace(self, secret_key=None, seed=None, rotation_keys=dict(self.rotation_keys))
