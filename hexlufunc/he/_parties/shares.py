"""The messages between parties, and the check that a round has one from each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._rlwe.parameters import Parameters

ShareT = TypeVar("ShareT", bound="Share")

GROUP_DIGITS, MARK_DIGITS = 32, 8  # hexadecimal, of a group's name and of a party's secret


@dataclass(frozen=True, eq=False, repr=False)
class Share:
    """`parts` are its polynomials. `subject` is a hash that tells what it belongs with."""

    _MAKER: ClassVar[str]

    parameters: Parameters
    group_id: str
    sender: int
    subject: str
    parts: tuple[Array, ...]

    @property
    def nbytes(self) -> int:
        """The memory of its polynomials."""
        return sum(int(part.nbytes) for part in self.parts)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        ours, theirs = (vars(x) | {"parts": len(x.parts)} for x in (self, other))
        return ours == theirs and all(map(np.array_equal, self.parts, other.parts))

    def __hash__(self) -> int:
        return hash((self.group_id, self.sender, self.subject))

    def __repr__(self) -> str:
        """It shows no value, so no secret."""
        return f"<{type(self).__name__} of party {self.sender}: {self.nbytes} bytes>"


class KeyShare(Share):
    """A party's part of the joint keys, from `party.key_share()`. It is public."""

    __module__ = "hexlufunc.he"
    _MAKER = "key_share()"


class RelinShare(Share):
    """A party's part of the key for products, from `party.relin_share(first)`. It is public."""

    __module__ = "hexlufunc.he"
    _MAKER = "relin_share(first)"


@dataclass(frozen=True, eq=False, repr=False)
class DealtShare(Share):
    """A piece of a party's secret, from `party.deal()`. Only its `recipient` may see it."""

    __module__ = "hexlufunc.he"
    _MAKER = "deal()"

    recipient: int
    pair_seed: bytes


@dataclass(frozen=True, eq=False, repr=False)
class DecryptionShare(Share):
    """From `party.decryption_share(y)`. Whoever has one from each party `present` learns `y`."""

    __module__ = "hexlufunc.he"
    _MAKER = "decryption_share(y)"

    present: tuple[int, ...]


def named(parties: Iterable[int]) -> str:
    *others, last = map(str, sorted(parties))
    return f"parties {', '.join(others)} and {last}" if others else f"party {last}"


def key_id_of(group_id: str, shares: Sequence[Share]) -> str:
    """It spells out the mark of each party's secret, so that a party can find its own there."""
    return group_id + "".join(share.subject for share in shares)


def mark_in(key_id: str, party: int) -> str:
    return key_id[GROUP_DIGITS + MARK_DIGITS * party :][:MARK_DIGITS]


def of_group(shares: Iterable[object], kind: type[ShareT], group_id: str) -> list[ShareT]:
    """In the order of their senders. Another kind, or another group's, is refused."""
    wanted = f"This takes a list of {kind.__name__}s, from each party's {kind._MAKER}"
    if not isinstance(shares, Iterable):
        raise TypeError(f"{wanted}, not a {type(shares).__name__}.")
    found: list[ShareT] = []
    for share in shares:
        if not isinstance(share, kind):
            what = repr(share) if isinstance(share, Share) else f"of type {type(share).__name__}"
            raise TypeError(f"{wanted}, and one is {what}.")
        if share.group_id != group_id:
            raise ValueError(
                f"The share of party {share.sender} is from another group. Make the Group once, "
                "and send it to every party with hx.he.save()."
            )
        found.append(share)
    return sorted(found, key=lambda share: share.sender)


def check_senders(shares: Sequence[Share], senders: Collection[int], cure: str) -> None:
    found = Counter(share.sender for share in shares)
    if doubled := [sender for sender, count in found.items() if count > 1]:
        raise ValueError(f"There is more than one share of {named(doubled)}. Pass one of each.")
    if missing := set(senders) - set(found):
        raise ValueError(f"A share is missing from {named(missing)}. {cure}")
    if strangers := set(found) - set(senders):
        raise ValueError(f"A share is from {named(strangers)}, which this round does not have.")


def check_shapes(shares: Sequence[Share], shapes: Sequence[Shape]) -> None:
    for share in shares:
        if [part.shape for part in share.parts] != list(shapes):
            raise ValueError(
                f"The share of party {share.sender} has polynomials of other shapes than this "
                f"group's. Ask it again for its {share._MAKER}."
            )
