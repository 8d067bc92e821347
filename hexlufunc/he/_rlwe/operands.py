"""The checks that every scheme makes of its operands. Each error names a way out."""

from dataclasses import fields
from operator import index
from typing import SupportsIndex

from hexlufunc.he._base.types import Shape
from hexlufunc.he._rlwe.objects import Batch, Ciphertext, Plaintext, Stored, same_scale
from hexlufunc.he._rlwe.parameters import Parameters

_MAKERS = {
    "Plaintext": "encode()",
    "Ciphertext": "encrypt()",
    "SecretKey": "secret_key()",
    "PublicKey": "public_key()",
    "RelinKey": "relin_key()",
    "ReencryptionKey": "reencryption_key()",
    "RotationKeys": "rotation_keys()",
}


class OperandChecker:
    """Refuses what a scheme with these parameters cannot take."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def accept(self, item: Stored, *kinds: type[Stored]) -> None:
        """Raise unless `item` is of one of these kinds, has our parameters and is well formed."""
        if not isinstance(item, kinds):
            wanted = " or ".join(f"a {k.__name__} from {_MAKERS[k.__name__]}" for k in kinds)
            hint = ""
            if isinstance(item, Plaintext) and kinds == (Ciphertext,):
                hint = " add_plain(), sub_plain() and multiply_plain() take a plaintext second."
            elif isinstance(item, Ciphertext) and kinds == (Plaintext,):
                hint = (
                    " decrypt() gives its plaintext; add(), sub() and multiply() take ciphertexts."
                )
            elif isinstance(item, list | tuple) and kinds == (Ciphertext,):
                hint = " hx.he.stack() joins ciphertexts into a batch."
            raise TypeError(
                f"This takes {wanted}, not a value of type {type(item).__name__}.{hint}"
            )
        theirs, ours = item.parameters, self._parameters
        if theirs is not ours and theirs != ours:
            name = next(
                f.name for f in fields(ours) if getattr(theirs, f.name) != getattr(ours, f.name)
            )
            raise ValueError(
                f"This {type(item).__name__} has other parameters: {name}={getattr(theirs, name)}, "
                f"where this scheme has {getattr(ours, name)}. Use the scheme that made it."
            )
        item.validate()

    def accept_pair(self, a: Ciphertext, b: Ciphertext, adding: bool) -> None:
        """Raise unless both are ciphertexts at one level. `adding` only chooses the advice."""
        self.accept(a, Ciphertext)
        self.accept(b, Ciphertext)
        if a.level != b.level:
            call = f"mod_switch(ct, level={min(a.level, b.level)})"
            if adding and not same_scale(a.scale, b.scale):
                call = "match(higher, lower), which makes the scales equal too"
            raise ValueError(
                f"The ciphertexts are at levels {a.level} and {b.level}. Lower the higher one with "
                f"{call}."
            )


def target_level(item: Batch, level: SupportsIndex | None) -> int:
    """The level to which `item` is to go: `level`, or else the next below. It must exist."""
    target = item.level - 1 if level is None else index(level)
    if not 0 <= target <= item.level:
        advice = (
            "levels end at 0. For more of them, add entries to bits="
            if target < 0
            else "levels only fall. Lower the other operand instead, or encrypt anew"
        )
        raise ValueError(
            f"This {type(item).__name__} is at level {item.level}, and cannot go to level "
            f"{target}: {advice}."
        )
    return target


def rescaled_level(ct: Ciphertext) -> int:
    """The level after a `rescale`. It must exist."""
    return target_level(ct, ct.level - ct.parameters.rescale_primes)


def batch_axis(shape: Shape, axis: SupportsIndex) -> int:
    if not -len(shape) <= index(axis) < len(shape):
        raise ValueError(
            f"A batch of shape {shape} has no axis {axis}. stack() makes a batch, and "
            "sum_slots() adds the slots of a ciphertext."
        )
    return index(axis) % len(shape)
