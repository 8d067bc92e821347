"""`Group`: what the parties agree on, and all that anyone can do with their shares."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from hashlib import sha256
from math import inf, isfinite
from operator import index
from typing import Any, NamedTuple, SupportsFloat, SupportsIndex

import numpy as np

from hexlufunc.he._base.nesting import leaves, map_nested
from hexlufunc.he._compiler.plan import KeyLevels
from hexlufunc.he._frontends.array import EncryptedArray
from hexlufunc.he._frontends.context import Context
from hexlufunc.he._frontends.encryption import decoded
from hexlufunc.he._frontends.planning import NO_BOOTSTRAP
from hexlufunc.he._frontends.program import Program
from hexlufunc.he._frontends.signature import Signature
from hexlufunc.he._packing.keyring import Keyring
from hexlufunc.he._parties.keys import KeyProtocol
from hexlufunc.he._parties.requests import BareSizer, Request, of_program
from hexlufunc.he._parties.shares import (
    GROUP_DIGITS,
    DecryptionShare,
    KeyShare,
    RelinShare,
    check_senders,
    check_shapes,
    key_id_of,
    named,
    of_group,
)
from hexlufunc.he._rlwe.flooding import (
    USUAL_DECRYPTIONS,
    USUAL_SECURITY,
    Flooding,
    request_of,
    share_limbs,
    unlocked,
)
from hexlufunc.he._rlwe.noise_model import NoiseModel
from hexlufunc.he._rlwe.objects import Ciphertext, PublicKey, RelinKey, RotationKeys, SecretKey
from hexlufunc.he._rlwe.rotations import key_elements
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds
from hexlufunc.he._schemes.scheme import Scheme

_USUAL_ATOL = 1e-3


class Terms(NamedTuple):
    """All that makes a group, as a file holds it. The last three are for a bare scheme.

    Its name is a hash of these, and stored keys rely on that.
    """

    source: Any  # a Signature or a Scheme
    parties: int
    threshold: int
    decryptions: int
    statistical_security: int
    seed: str
    elements: tuple[int, ...] = ()
    noise_bits: float | None = None
    atol: float = _USUAL_ATOL


def _flooding_of(signature: Signature, parties: int) -> Flooding:
    if signature._flooding is None or signature.parties < max(parties, 2):
        raise ValueError(
            f"This program was compiled with parties={signature.parties}, and has no room for "
            f"more. Compile it with parties={max(parties, 2)}."
        )
    return signature._flooding


def subject_of(requests: Iterable[bytes]) -> str:
    return sha256(b"".join(requests)).hexdigest()[:32]


def key_id_in(y: EncryptedArray | Ciphertext) -> str | None:
    return y._binding.key_id if isinstance(y, EncryptedArray) else y.key_id


def encrypted_leaves(y: object) -> list[EncryptedArray | Ciphertext]:
    if found := [x for x in leaves(y) if isinstance(x, EncryptedArray | Ciphertext)]:
        return found
    raise TypeError(
        "This takes an EncryptedArray or a Ciphertext, or a tuple, list or dict of them. This "
        f"{type(y).__name__} has none."
    )


class Group:
    """So many `parties` with joint keys, of which any `threshold` can decrypt; by default only all.

    It is public. One makes it and sends it to the others, as each draws a new `seed` for the keys.

    It is for a program's signature, which settles all else, or for a bare scheme. That gets keys
    for the `steps` of `rotate`; None gives all those of `rotation_keys`. `decryptions` and
    `statistical_security` are then as in `compile`. `noise_bits` is the base-2 logarithm of the
    noise that the flood must hide, and in CKKS `atol` is the error that it may leave.

    >>> program = hx.he.compile(lambda a, b: a + b, [1.0], [1.0], ranges=(0, 9), parties=2)
    >>> group = hx.he.Group(program.signature, parties=2)
    >>> parties = [hx.he.Party(group, i) for i in range(2)]
    >>> ctx = group.context([party.key_share() for party in parties])
    >>> y = program(ctx.encrypt([3.0]), ctx.encrypt([4.0], argument=1))
    >>> group.decrypt(y, [party.decryption_share(y) for party in parties]).round(2)
    array([7.])
    """

    __module__ = "hexlufunc.he"

    def __init__(
        self,
        source: Signature | Program | Scheme,
        parties: SupportsIndex,
        threshold: SupportsIndex | None = None,
        *,
        seed: Seed = None,
        steps: SupportsIndex | Iterable[SupportsIndex] | None = (),
        decryptions: SupportsIndex | None = None,
        statistical_security: SupportsIndex | None = None,
        noise_bits: SupportsFloat | None = None,
        atol: SupportsFloat | None = None,
    ) -> None:
        source, count = source.signature if isinstance(source, Program) else source, index(parties)
        if not isinstance(source, Signature | Scheme):
            raise TypeError(
                "A Group is for a program's .signature, or for a CKKS, BFV or BGV scheme, not a "
                f"{type(source).__name__}."
            )
        scheme = source.scheme if isinstance(source, Signature) else source
        elements = key_elements(scheme.n, steps, steps is None, None)
        if isinstance(source, Signature):
            if elements or {decryptions, statistical_security, noise_bits, atol} != {None}:
                raise TypeError(
                    "A program settles its own keys and flooding. Pass decryptions=, "
                    "statistical_security= and atol= to compile(), and leave out the rest."
                )
            flooding = _flooding_of(source, count)
            decryptions, statistical_security = flooding.decryptions, flooding.security
        self._start(
            Terms(
                source,
                count,
                count if threshold is None else index(threshold),
                USUAL_DECRYPTIONS if decryptions is None else index(decryptions),
                USUAL_SECURITY if statistical_security is None else index(statistical_security),
                next(draw_seeds(seed, scheme.parameters, "group")).hex()[:64],
                elements,
                None if noise_bits is None else float(noise_bits),
                _USUAL_ATOL if atol is None else float(atol),
            )
        )

    def _start(self, terms: Terms) -> None:
        source, count, noise_bits = terms.source, terms.parties, terms.noise_bits
        flooding = Flooding.checked(count, terms.decryptions, terms.statistical_security)
        self._signature = source if isinstance(source, Signature) else None
        scheme: Any = source.scheme if isinstance(source, Signature) else source
        p = scheme.parameters
        if count < 2:
            raise ValueError(
                "A Group has 2 or more parties. For one owner, compile with shareable=True."
            )
        if not 2 <= terms.threshold <= count:
            raise ValueError(f"threshold={terms.threshold} must be from 2 to parties={count}.")
        if count >= min(p.moduli):  # they are the points of Shamir's polynomials
            raise ValueError(f"For {count} parties each prime must be larger than that.")
        if getattr(scheme, "can_bootstrap", False):
            raise ValueError(f"{NO_BOOTSTRAP} Use a scheme without bootstrap=True.")
        if not 0 < terms.atol < inf or not (noise_bits is None or isfinite(noise_bits)):
            raise ValueError("atol must be positive, and both it and noise_bits finite.")
        if noise_bits is not None and noise_bits < (least := NoiseModel(p, count).rounding()) - 1:
            raise ValueError(
                f"noise_bits={noise_bits:g} is less than the {least:.1f} of a fresh ciphertext. It "
                "is the logarithm of the noise in a coefficient, not divided by the scale."
            )
        if terms.elements:
            scheme._key_maker.check_special_primes()
        if self._signature is None:
            top, identity = p.max_level, f"{p} {getattr(scheme, 'scale', None)}"
            relin = top if p.special_moduli else -1
            wanted = KeyLevels(relin, dict.fromkeys(terms.elements, top), None)
        else:
            _flooding_of(self._signature, count)
            wanted, identity = self._signature._keys, str(self._signature._marks)
        self._id = sha256(f"{tuple(terms._replace(source=identity))}".encode()).hexdigest()[
            :GROUP_DIGITS
        ]
        self._terms, self._scheme, self._wanted = terms, scheme, wanted
        self._protocol = KeyProtocol(scheme._rlwe, wanted, self._id)
        self._sizer = BareSizer(scheme, flooding, noise_bits, terms.atol)

    @classmethod
    def _of(cls, terms: Terms) -> Group:
        group = object.__new__(cls)
        group._start(terms)
        return group

    @property
    def scheme(self) -> Any:
        """Its `CKKS`, `BFV` or `BGV`."""
        return self._scheme

    @property
    def parties(self) -> int:
        """How many there are. They have the numbers from 0 on."""
        return self._terms.parties

    @property
    def threshold(self) -> int:
        """How many it takes to decrypt."""
        return self._terms.threshold

    def __eq__(self, other: object) -> bool:
        return self._id == other._id if isinstance(other, Group) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._id)

    def __repr__(self) -> str:
        bare = [repr(self._scheme), str(self._sizer.flooding)]
        title = f"Group {self._id[:8]} of {self.parties} parties, of which {self.threshold} decrypt"
        return "\n  ".join([title, *(self._signature._lines() if self._signature else bare)])

    # ---- Keys ----

    def _first_round(self, first: Iterable[KeyShare]) -> tuple[list[KeyShare], str]:
        """Checked and in order, with the name of the keys that they make."""
        shares = of_group(first, KeyShare, self._id)
        check_senders(shares, range(self.parties), "The keys need one from every party.")
        check_shapes(shares, self._protocol.first_shapes())
        return shares, key_id_of(self._id, shares)

    def _second_round(self, second: Iterable[RelinShare], key_id: str) -> list[RelinShare]:
        shares = of_group(second, RelinShare, self._id)
        check_senders(shares, range(self.parties), "The keys need one from every party.")
        check_shapes(shares, self._protocol.second_shapes())
        if others := [share.sender for share in shares if share.subject != key_id]:
            raise ValueError(
                f"The share of {named(others)} answers other first shares than these. Pass the "
                "same list to every relin_share(), and here."
            )
        return shares

    def keys(
        self, first: Iterable[KeyShare], second: Iterable[RelinShare] | None = None
    ) -> tuple[PublicKey, RelinKey | None, RotationKeys]:
        """The joint keys, for the methods of the scheme. That for products needs `second`."""
        (shares, key_id), p, relin = self._first_round(first), self._scheme.parameters, None
        answers = None if second is None else self._second_round(second, key_id)
        if answers and self._wanted.relin >= 0:
            relin = RelinKey(self._protocol.relin_key(shares, answers), p)._under(key_id)
        pairs, elements = tuple(self._protocol.rotation_keys(shares)), tuple(self._wanted.rotations)
        public = PublicKey(self._protocol.public_key(shares), p)._under(key_id)
        return public, relin, RotationKeys(pairs, p, (), elements)._under(key_id)

    def context(
        self, first: Iterable[KeyShare], second: Iterable[RelinShare] | None = None
    ) -> Context:
        """A public `Context` with the joint keys. Without products it needs no `second` round."""
        if second is None and self._signature is not None and self._wanted.relin >= 0:
            raise ValueError(
                "This program has products, whose key takes a second round. Call "
                "group.context(first, second), with each party's relin_share(first)."
            )
        public, relin, rotations = self.keys(first, second)
        keys = Keyring(self._scheme, public, None, relin, rotations._keys(), parties=self.parties)
        return Context._of(keys, str(public.key_id), (), self._signature)

    # ---- Decryption ----

    def _request(self, y: EncryptedArray | Ciphertext) -> Request:
        if not (key_id_in(y) or self._id).startswith(self._id):
            raise ValueError(
                "This was not encrypted under this group's keys. Pass the group whose context() or "
                "keys() made them."
            )
        return of_program(self._signature, y) if self._signature else self._sizer.request(y)

    def _agreed(self, shares: Sequence[DecryptionShare]) -> tuple[int, ...]:
        """The parties that all the shares count on."""
        present = shares[0].present if shares else tuple(range(self.parties))
        if others := [share.sender for share in shares if share.present != present]:
            raise ValueError(
                f"The share of {named(others)} is for other parties than that of party "
                f"{shares[0].sender}, which has present={list(present)}. Ask all with one present=."
            )
        rest = [share.sender for share in shares]
        cure = f"It takes {self.threshold} parties to decrypt."
        if self.threshold <= len(rest):
            cure = f"To do without it, ask the others for decryption_share(y, present={rest})."
        check_senders(shares, present, cure)
        return present

    def decrypt(self, y: Any, shares: Iterable[DecryptionShare]) -> Any:
        """The values of an array, or the `Plaintext` of a ciphertext, from a share of each party.

        A tuple, list or dict gives the same of those.
        """
        requests = list(map(self._request, encrypted_leaves(y)))
        present = self._agreed(found := of_group(shares, DecryptionShare, self._id))
        subject = subject_of(request_of(x.ct, x.width, present) for x in requests)
        if others := [share.sender for share in found if share.subject != subject]:
            raise ValueError(
                f"The share of {named(others)} is for other ciphertexts. Pass the same y to "
                "decryption_share() and here."
            )
        scheme = self._scheme
        check_shapes(found, [(*x.shape, share_limbs(x, w), scheme.n) for x, w, _ in requests])
        zero = SecretKey(np.zeros(scheme.ring.shape, np.uint64), scheme.parameters)
        work = zip(requests, *(share.parts for share in found), strict=True)

        def decrypted(x: Any) -> Any:
            if not isinstance(x, EncryptedArray | Ciphertext):
                return x
            request, *parts = next(work)
            plaintext = scheme.decrypt(unlocked(scheme._rlwe, request.ct, parts), zero)
            return plaintext if isinstance(x, Ciphertext) else decoded(x._binding, x, plaintext)[0]

        return map_nested(decrypted, y)
