"""What the search for parameters is given, and what it finds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf
from operator import index
from typing import Any, NamedTuple, SupportsIndex

from hexlufunc.he._circuits.bootstrap.keys import keys_bytes
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.rehearsal import Rehearsal
from hexlufunc.he._rlwe.choice import TooDeep, lengths_to_try
from hexlufunc.he._rlwe.costs import bytes_of_keys
from hexlufunc.he._schemes.scheme import Scheme


class Options(NamedTuple):
    """As in `for_depth`, and a limit on the size of the keys."""

    security: int
    n: int | None
    insecure: bool
    most_key_bytes: float = inf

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
    """The highest level of each key; -1 for none. `bound` is None if nothing is bootstrapped."""

    relin: int
    rotations: Mapping[int, int]
    bound: float | None

    def nbytes(self, scheme: Scheme) -> int:
        """With the key for encryption."""
        p = scheme.parameters
        size = bytes_of_keys(p, [self.relin, *self.rotations.values()])
        if self.bound is not None and isinstance(scheme, CKKS) and scheme._design:
            size += keys_bytes(scheme._design)
        return size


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

    @property
    def keys(self) -> KeyLevels:
        model = self.found.model
        bound = model.bootstrap_bound if model.bootstrapped_nodes else None
        return KeyLevels(model.relin_level, model.rotation_levels, bound)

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
