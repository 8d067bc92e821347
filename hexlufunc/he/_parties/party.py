"""`Party`: one member of a group, with its own secret."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import index
from typing import Any, NamedTuple, NoReturn, SupportsIndex

from hexlufunc.he._base.host import check_memory
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._parties import threshold
from hexlufunc.he._parties.group import Group, encrypted_leaves, key_id_in, subject_of
from hexlufunc.he._parties.shares import (
    MARK_DIGITS,
    DealtShare,
    DecryptionShare,
    KeyShare,
    RelinShare,
    check_senders,
    check_shapes,
    key_id_of,
    mark_in,
    named,
    of_group,
)
from hexlufunc.he._rlwe.flooding import Ledger, flooded_share, request_of
from hexlufunc.he._rlwe.rotations import as_list
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds

SECRET_BYTES = 32


class Dealt(NamedTuple):
    """The sum of the pieces that a party was dealt, and the seed that it has with each party."""

    piece: Array
    pair_seeds: tuple[bytes, ...]


class Party:
    """The member of a `Group` with this number. It draws a secret, which never leaves it whole.

    All that it makes comes from that secret, so it gives the same share for the same request. Keep
    it with `hx.he.save`, and save it again after each step: it counts its decryptions.
    A `seed` makes the secret repeatable, and only as secret as the seed.

    >>> group = hx.he.Group(hx.he.BFV.for_depth(1, 65537), parties=3)
    >>> party = hx.he.Party(group, 0)
    >>> party.key_share() == party.key_share()
    True
    """

    __module__ = "hexlufunc.he"

    def __init__(self, group: Group, number: SupportsIndex, *, seed: Seed = None) -> None:
        if not isinstance(group, Group):
            raise TypeError(f"A Party belongs to a Group, not a {type(group).__name__}.")
        if not 0 <= index(number) < group.parties:
            raise ValueError(f"The party's number {number} must be from 0 to {group.parties - 1}.")
        self._group, self._number = group, index(number)
        self._root = next(draw_seeds(seed, group._id, f"party {self._number}"))[:SECRET_BYTES]
        self._ledger = Ledger(group._terms.decryptions)
        self._key_id: str | None = None  # once it has seen who the others are
        self._dealt: Dealt | None = None

    @property
    def group(self) -> Group:
        """The one that it belongs to."""
        return self._group

    @property
    def scheme(self) -> Any:
        """That of its group."""
        return self._group.scheme

    @property
    def number(self) -> int:
        """Its place in the group, from 0."""
        return self._number

    @property
    def decryptions_left(self) -> int:
        """For how many more arrays or ciphertexts it gives a share. A repeat does not count."""
        return self._ledger.left

    def __repr__(self) -> str:
        return (
            f"<Party {self._number} of the {self._group.parties} in group {self._group._id[:8]}: "
            f"{self.decryptions_left} decryptions left>"
        )

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "A Party has a secret, which a pickle could carry off unnoticed. Keep it in a file "
            "with hx.he.save(path, party)."
        )

    # ---- Its secrets. Stored parties rely on these purposes. ----

    def _seeds(self, purpose: str) -> Iterator[bytes]:
        return draw_seeds(self._root, self._group._id, purpose)

    def _secret(self) -> Array:
        secret: Array = self.scheme.secret_key(seed=next(self._seeds("secret"))).data
        return secret

    def _second_secret(self) -> Array:
        ring = self.scheme.ring
        u: Array = ring.from_ints(ring.ternary(seed=next(self._seeds("u")), signed=True), ntt=True)
        return u

    def _mark(self) -> str:
        return next(self._seeds("mark")).hex()[:MARK_DIGITS]

    def _pair_seed(self, other: int) -> bytes:
        return next(self._seeds(f"pair {other}"))[:SECRET_BYTES]

    def _head(self, subject: str) -> tuple[Any, str, int, str]:
        return self.scheme.parameters, self._group._id, self._number, subject

    def _check_keys(self, key_id: str) -> None:
        if mark_in(key_id, self._number) != self._mark():
            raise ValueError(
                f"These keys stem from another secret than that of this party {self._number}. Each "
                "Party(group, i) draws a new one: keep the first with hx.he.save(), and load that."
            )
        known, numbers = self._key_id or key_id, range(self._group.parties)
        if others := [k for k in numbers if mark_in(key_id, k) != mark_in(known, k)]:
            raise ValueError(
                f"This party has seen another secret for {named(others)} before. A party joins "
                "one set of keys. If a secret is lost, all must start again with a new Group."
            )

    # ---- Keys ----

    def key_share(self) -> KeyShare:
        """The first round: its part of the keys, for everyone."""
        group, seeds = self._group, self._seeds("first round")
        check_memory(group._wanted.nbytes(self.scheme), "This share", "Ask for fewer keys.")
        parts = group._protocol.first_round(self._secret(), self._second_secret(), seeds)
        return KeyShare(*self._head(self._mark()), tuple(parts))

    def relin_share(self, first: Iterable[KeyShare]) -> RelinShare:
        """The second round: its part of the key for products, from every party's `key_share`."""
        shares, key_id = self._group._first_round(first)
        self._check_keys(key_id)
        self._key_id, seeds = key_id, self._seeds("second round")
        secrets = self._secret(), self._second_secret()
        parts = self._group._protocol.second_round(shares, *secrets, seeds)
        return RelinShare(*self._head(key_id), tuple(parts))

    def deal(self) -> tuple[DealtShare, ...]:
        """For a threshold: a private message for each party, itself too, in the order of those."""
        group, ring = self._group, self.scheme._rlwe.rings[self.scheme.max_level]
        secret, seed = self._secret()[: len(ring)], next(self._seeds("deal"))
        pieces = threshold.pieces(ring, secret, group.threshold, group.parties, seed)
        head = self._head(self._mark())
        return tuple(DealtShare(*head, (x,), k, self._pair_seed(k)) for k, x in enumerate(pieces))

    def accept(self, dealt: Iterable[DealtShare]) -> None:
        """Take the message that each party has dealt to this one."""
        group, ring = self._group, self.scheme._rlwe.rings[self.scheme.max_level]
        shares = of_group(dealt, DealtShare, group._id)
        for share in shares:
            if share.recipient != self._number:
                raise ValueError(
                    f"The share of party {share.sender} was dealt to party {share.recipient}. This "
                    f"party takes item {self._number} of each party's deal(), and may see no other."
                )
        check_senders(shares, range(group.parties), "It needs one from every party, itself too.")
        check_shapes(shares, [ring.shape])
        self._check_keys(key_id := key_id_of(group._id, shares))
        # Of each pair, the party with the lower number chooses the seed.
        seeds = (
            x.pair_seed if k < self._number else self._pair_seed(k) for k, x in enumerate(shares)
        )
        piece = reduce(ring.add, (share.parts[0] for share in shares))
        self._key_id, self._dealt = key_id, Dealt(piece, tuple(seeds))

    # ---- Decryption ----

    def _present(self, present: Iterable[SupportsIndex] | None) -> tuple[int, ...]:
        group = self._group
        listed = as_list(range(group.parties) if present is None else present)
        if len(set(listed) & set(range(group.parties))) < len(listed) or self._number not in listed:
            raise ValueError(
                f"present={listed} must have distinct numbers from 0 to {group.parties - 1}, with "
                f"this party's own, {self._number}."
            )
        if len(listed) < group.threshold:
            raise ValueError(
                f"It takes {group.threshold} parties to decrypt, and present={listed} has fewer."
                + " To allow that, make a Group with threshold=."
                * (group.threshold == group.parties)
            )
        if self._dealt is None and group.threshold < group.parties:
            raise ValueError(
                "With a threshold the parties must first deal their secrets. Call party.accept() "
                "with this party's item of every party's deal()."
            )
        return tuple(sorted(listed))

    def decryption_share(
        self, y: Any, present: Iterable[SupportsIndex] | None = None
    ) -> DecryptionShare:
        """Its part of the decryption of an array or a ciphertext, or a tuple, list or dict of them.

        With a threshold, `present` has the numbers of the parties that take part; by default all.
        It cannot tell what `y` holds. Whoever calls this must know that `y` is fit to be shown.
        """
        group, scheme, items = self._group, self.scheme, encrypted_leaves(y)
        numbers, requests = self._present(present), list(map(group._request, items))
        for key_id in filter(None, map(key_id_in, items)):
            self._check_keys(key_id)
        for doubt in {x.doubt for x in requests if x.doubt}:
            warn_caller(doubt)
        self._ledger.enter(hashes := [request_of(x.ct, x.width, numbers) for x in requests])
        rings, parts = scheme._rlwe.rings, []
        if self._dealt is not None and group.threshold < group.parties:
            ring = rings[scheme.max_level]
            secret = threshold.weighted(ring, self._dealt.piece, self._number, numbers)
            pair_seeds = {k: self._dealt.pair_seeds[k] for k in numbers if k != self._number}
        else:
            secret, pair_seeds = self._secret(), {}
        for (ct, width, _), request in zip(requests, hashes, strict=True):
            seeds = self._seeds(f"flood {request.hex()}")
            parts.append(share := flooded_share(scheme._rlwe, ct, secret, width, seeds))
            threshold.mask(rings[share.shape[-2] - 1], share, self._number, pair_seeds, request)
        return DecryptionShare(*self._head(subject_of(hashes)), tuple(parts), numbers)
