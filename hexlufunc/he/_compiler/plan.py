"""What the search for parameters is given, and what it finds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from operator import index
from typing import Any, NamedTuple, SupportsIndex

from hexlufunc.he._circuits.bootstrap.keys import keys_bytes
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.model import Refreshed
from hexlufunc.he._compiler.rehearsal import Rehearsal
from hexlufunc.he._rlwe.choice import TooDeep, lengths_to_try
from hexlufunc.he._rlwe.costs import bytes_of_keys
from hexlufunc.he._rlwe.flooding import Flooding
from hexlufunc.he._schemes.scheme import Scheme

MARGIN_BITS = 4  # of scale, for data that is unlike the samples


class Options(NamedTuple):
    """As in `for_depth`, a limit on the size of the keys, and the flood that results must bear."""

    security: int
    n: int | None
    insecure: bool
    most_key_bytes: float = inf
    flooding: Flooding | None = None

    @property
    def parties(self) -> int:
        return self.flooding.parties if self.flooding else 1

    @classmethod
    def checked(cls, security: SupportsIndex, n: SupportsIndex | None, insecure: bool) -> Options:
        options = cls(index(security), None if n is None else index(n), bool(insecure))
        options.lengths()
        return options

    def keywords(self, n: int | None = None) -> dict[str, Any]:
        """For `for_depth`, with this length if one is given."""
        return {"security": self.security, "n": n or self.n, "insecure": self.insecure}

    def most_bits(self, n: int) -> float:
        """Of all the primes together, at this length."""
        return next(lengths_to_try(self.security, None, 1, n, self.insecure))[1]

    def lengths(self) -> list[int]:
        return [n for n, _ in lengths_to_try(self.security, None, 1, self.n, self.insecure)]

    def usual_length(self) -> int:
        """The one to start a search from."""
        return min(self.lengths(), key=lambda n: abs(n - 8192))

    def as_given(self, error: TooDeep) -> TooDeep:
        """The error of a search that fixed `n` itself."""
        return error if self.n else TooDeep(str(error).replace(", or leave out n=", ""))


class KeyLevels(NamedTuple):
    """The highest level of each key; -1 for none. `bound` is None if nothing is bootstrapped.

    `slots` and `is_real` are as in `bootstrap_keys`.
    """

    relin: int
    rotations: Mapping[int, int]
    bound: float | None
    slots: int | None = None
    is_real: bool = False

    def nbytes(self, scheme: Scheme) -> int:
        """With the key for encryption."""
        size = bytes_of_keys(scheme.parameters, [self.relin, *self.rotations.values()])
        if self.bound is not None and isinstance(scheme, CKKS):
            size += keys_bytes(scheme._design_for(self.slots or scheme.slots, self.is_real))
        return size


def slots_and_kind(refreshed: Sequence[Refreshed]) -> tuple[int, bool]:
    """The slots that these bootstraps need, and whether most are of a lone real ciphertext."""
    lone = sum(x.contents.is_real and x.ciphertexts % 2 for x in refreshed)
    count = sum(-(-x.ciphertexts // (1 + x.contents.is_real)) for x in refreshed)
    return max([2, *(x.contents.slots for x in refreshed)]), 2 * lone > count


class Floods(NamedTuple):
    """The width for each result; and whether that covers the noise of any input in the ranges."""

    widths: tuple[int, ...]
    is_assured: bool = True


class Plan(NamedTuple):
    """`errors` are those of the outputs, on the samples.

    If it `is_precise` they are within the task's. If it `is_assured`, then so are those of any
    input in the ranges. For integers, precise means that a result fails seldom enough.
    """

    scheme: Scheme
    found: Rehearsal
    errors: list[float]
    is_precise: bool
    is_assured: bool
    margin_bits: int = MARGIN_BITS  # by which its results may exceed those of the samples
    floods: Floods | None = None

    @property
    def keys(self) -> KeyLevels:
        model = self.found.model
        bound = max((x.contents.bound for x in model.refreshed), default=None)
        kind = slots_and_kind(model.refreshed) if model.refresher and bound else (None, False)
        return KeyLevels(model.relin_level, model.rotation_levels, bound, *kind)

    @property
    def key_bytes(self) -> int:
        return self.keys.nbytes(self.scheme)

    def resting_on(self, numbers: Iterable[int]) -> Plan:
        """With these nodes' spans from the samples, and a margin."""
        graph, spans = self.found.graph, self.found.graph.spans
        for number in numbers:
            spans[number] = graph.nodes[number].seen.with_margin()
        found = self.found._replace(graph=graph.with_spans(spans))
        return self._replace(found=found, is_assured=False)
