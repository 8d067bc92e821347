"""A scheme that holds no values. The real evaluators and circuits run on it.

It counts their work and their memory, notes the keys that they ask for, and says how large the
errors of each step are. `passes/errors.py` follows those errors to the results.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import ceil, hypot, log2, prod, sqrt
from operator import index
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc.he._base.types import Shape
from hexlufunc.he._circuits.bootstrap import budget, fixed
from hexlufunc.he._packing.evaluator import Contents
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.blocks import batch_shape
from hexlufunc.he._rlwe.choice import switching_cost
from hexlufunc.he._rlwe.costs import SWITCH_FACTOR, Switches, seconds_for
from hexlufunc.he._rlwe.detours import Detours, Paths
from hexlufunc.he._rlwe.double_hoisting import MOST_LINKS, Weights
from hexlufunc.he._rlwe.matrices import EncodedMatrix, count_of_runs
from hexlufunc.he._rlwe.noise_model import NoiseModel
from hexlufunc.he._rlwe.objects import Ciphertext, Plaintext, RelinKey, RotationKeys
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.rotations import conjugation_element, rotation_element
from hexlufunc.he._schemes.values import Plain
from hexlufunc.he._schemes.weights import Chains, words_of

# The costs are in transforms of a limb, as in `costs.py`.
_CALL_SECONDS = 3e-5
_PASS_COST = 0.3  # a sum or a product of limbs
_ENCODING_COST = 6  # beyond its transforms
_EXACT_PRODUCT_COST = 25  # for each limb
_FIXED_BOOTSTRAP_COST = 25000
_MATRIX_COST = 0.045  # for each product of a limb and a number, in a matrix product
_INNER_COST = 0.3  # for each product of two limbs, in an inner product
_NUMBER_SECONDS = 2e-8  # to encode a number of a matrix, for each limb
_ENTRY_SECONDS = 1e-7  # to find a value of a diagonal


class Errors(NamedTuple):
    """Deviations that a step adds to each of its values. They differ in what multiplies them."""

    noise: float = 0  # nothing
    inner: float = 0  # the primitive's inner gain
    plaintext: float = 0  # its gain; and each ciphertext of a batch gets the same errors
    number: float = 0  # its gain; and all slots get the same error
    weight: float = 0  # the gain of a matrix; its terms add up, and all lines get the same errors
    mask: float = 0  # the largest value; and each ciphertext gets the same errors
    bend: float = 0  # its gain; and it is not random

    def beside(self, other: Errors) -> Errors:
        return Errors(*map(hypot, self, other))._replace(weight=self.weight + other.weight)


_NO_ERRORS = Errors()


def _of_weights(rounding: float, terms: int, junk: float) -> Errors:
    """`rounding` is for so many independent terms. But equal or tiny weights round alike.

    Half of that is enough, as the trials take a deviation several times over.
    """
    return Errors(rounding * junk, plaintext=rounding, weight=rounding * sqrt(terms) / 2)


class Refresher(NamedTuple):
    """A bootstrap of so many bits: its lowest level, and its time for a pair and for one."""

    bits: int
    level: int
    pair_seconds: float = 0
    lone_seconds: float = 0

    def seconds(self, count: int, is_real: bool) -> float:
        pairs, lone = divmod(count, 2) if is_real else (count, 0)
        return pairs * self.pair_seconds + lone * self.lone_seconds


class Refreshed(NamedTuple):
    """So many ciphertexts of a node that were bootstrapped."""

    origin: int | None
    ciphertexts: int
    contents: Contents


class _Memory:
    """Bytes that count for as long as something holds this object."""

    def __init__(self, meter: Counter[str], size: int) -> None:
        self._meter, self.size = meter, size
        meter["bytes"] += size
        meter["peak"] = max(meter["peak"], meter["bytes"])

    def __del__(self) -> None:
        self._meter["bytes"] -= self.size


@dataclass(eq=False, repr=False)
class Sketch(Ciphertext):
    """A ciphertext whose `data` has no coefficients.

    It holds the values of the node `origin`, or is None while a node is at work on it. `errors` are
    those since the start of that node. `spare` is the deviation of the slots that should be zero.
    `largest` bounds its values, and `junk` its other slots.
    """

    origin: int | None = None
    errors: Errors = _NO_ERRORS
    spare: float = 0
    largest: float = 0
    junk: float = 0

    @property
    def peak(self) -> float:
        return max(self.largest, self.junk)

    memory: _Memory | None = None

    @property
    def shape(self) -> Shape:
        return self.data.shape[:-3]

    @property
    def nbytes(self) -> int:
        return 8 * self.parameters.n * prod(self.data.shape[:-1])


@dataclass(eq=False, repr=False)
class _Encoding(Plaintext):
    """`data` has the shape of the batch, and nothing else."""

    memory: Any = None

    @property
    def nbytes(self) -> int:
        return int(self.memory.size)


@dataclass(frozen=True, eq=False, repr=False)
class _Diagonals(Weights):
    """`seconds` are those of encoding them, if each use does that."""

    count: int
    giants: tuple[int, ...]
    memory: _Memory
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class _Matrix(EncodedMatrix):
    """`_runs` has its shape, and nothing else."""

    period: int
    largest: float
    memory: _Memory

    @property
    def nbytes(self) -> int:
        return self.memory.size


def sketch(ct: Ciphertext) -> Sketch:
    return cast("Sketch", ct)


def usual_parameters(n: int, depth: int) -> Parameters:
    """For the scale 2**40, with about the special primes that a real scheme gets."""
    special, digits = ceil((depth + 1) / 3), min(3, depth + 1)
    moduli = 2**60, *(2**40,) * (depth + special)
    return Parameters("CKKS", n, moduli, special=special, digits=digits)


class ModelScheme:
    """It stands for the scheme and for its keys. `meter` has the counts.

    Of its `seconds`, only a first run takes the `encoding_seconds`.
    `ledger` has for each node the errors of the worst form in which it is used. Eager arrays have
    a `bound`, and bootstrap by the fixed recipe. A program has a `refresher`.
    """

    def __init__(
        self,
        parameters: Parameters,
        scale: float | None = None,
        bound: float | None = None,
        detours: Detours | None = None,
        refresher: Refresher | None = None,
        parties: int = 1,
    ) -> None:
        self.parameters, self.scale, self.bootstrap_bound = parameters, scale, bound
        self.parties = parties
        self.meter, self.seconds, self.encoding_seconds = Counter[str](), 0.0, 0.0
        self._is_keeping = False
        self.ledger: dict[int, Errors] = {}
        self.relin_level, self.rotation_levels = -1, dict[int, int]()
        self.detours, self.switches = detours, Counter[Switches]()
        self.has_leaks = False  # whether a sum has taken in unused slots
        self.refresher, self.refreshed = refresher, list[Refreshed]()
        self.bootstrap_bits = refresher.bits if refresher else None
        # The largest plain operand, by its level less the powers of the scale in its encoding.
        self.largest_plain: dict[int, float] = {}
        model = NoiseModel(parameters, parties)
        self.rounding = model.slot_error(model.rounding())
        self._encoding = model.slot_error(noise.UNIFORM)
        self._fresh = model.slot_error(model.encryption(parameters.max_level))

    def anew(self) -> ModelScheme:
        """The same, with empty books."""
        options = self.bootstrap_bound, self.detours, self.refresher, self.parties
        return ModelScheme(self.parameters, self.scale, *options)

    # ---- Keeping the books ----

    def _spend(self, cost: float, count: int = 1, seconds: float = 0) -> None:
        """For one call that takes the cost and the further seconds so many times."""
        seconds = _CALL_SECONDS + count * (seconds_for(self.parameters.n, cost) + seconds)
        self.seconds += seconds
        self.encoding_seconds += seconds * self._is_keeping

    def expect(self, count: int) -> None:
        """As in `Evaluator`."""

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """What is made meanwhile is kept for later runs."""
        self._is_keeping = True
        yield
        self._is_keeping = False

    def _use_briefly(self, limbs: int) -> None:
        _Memory(self.meter, 8 * self.parameters.n * limbs)

    def _make_room(self, size: float, level: int, scale: float) -> None:
        place = level - round(log2(scale) / log2(self.scale or 2))
        self.largest_plain[place] = max(self.largest_plain.get(place, 0), size)

    def new(self, ct: Ciphertext, shape: Shape = (), cost: float = 0, **changes: Any) -> Sketch:
        """Like `ct`, in memory of its own. `shape` is the batch's, then its size and its limbs."""
        shape = shape or ct.data.shape[:-1]
        self._spend(_PASS_COST * shape[-2] * shape[-1] + cost, prod(shape[:-2]))
        memory = _Memory(self.meter, 8 * self.parameters.n * prod(shape))
        return replace(sketch(ct), data=np.empty((*shape, 0), np.uint64), memory=memory, **changes)

    def charged(self, ct: Sketch, errors: Errors) -> Sketch:
        """The same new sketch, with these errors too."""
        ct.errors = ct.errors.beside(errors)
        if ct.origin is not None:
            self.ledger[ct.origin] = Errors(*map(max, self.ledger[ct.origin], ct.errors))
        return ct

    def _noisier(self, ct: Sketch, deviation: float) -> Sketch:
        ct.spare = hypot(ct.spare, deviation)
        return self.charged(ct, Errors(deviation))

    def _computed(self, cts: Sequence[Ciphertext], shape: Shape = (), **changes: Any) -> Sketch:
        """New values. The errors of finished nodes are in the ledger, so they start afresh."""
        errors = _NO_ERRORS
        for ct in map(sketch, cts):
            errors = errors.beside(ct.errors) if ct.origin is None else errors
        return self.new(cts[0], shape, origin=None, errors=errors, **changes)

    # ---- Keys ----

    def relin(self, level: int) -> RelinKey:
        self.relin_level = max(self.relin_level, level)
        return RelinKey(np.empty(0), self.parameters)

    def rotations(self, elements: Iterable[int], level: int) -> RotationKeys:
        for g in elements:
            self.rotation_levels[g] = max(self.rotation_levels.get(g, -1), level)
        return RotationKeys((), self.parameters)

    def bootstrapped(self, ct: Ciphertext, contents: Contents) -> Sketch:
        p, scale, count = self.parameters, self.scale or 1, prod(ct.shape)
        self.refreshed.append(Refreshed(sketch(ct).origin, count, contents))
        self.meter["bootstraps"] += count
        shape, bound = (*ct.shape, 2, p.max_level + 1), contents.bound
        if self.refresher is None:
            fresh = self.new(ct, shape, _FIXED_BOOTSTRAP_COST, scale=scale)
            return self._noisier(fresh, fixed.slot_error(p, p.slots, scale, bound))
        self.seconds += self.refresher.seconds(count, contents.is_real)
        bits, fresh = self.refresher.bits, self._computed([ct], shape, scale=scale)
        deviation = hypot(budget.slot_noise(bits) * bound, 2 * self.rounding / scale)
        return self.charged(self._noisier(fresh, deviation), Errors(bend=budget.bend(bits)))

    # ---- The scheme ----

    def encrypted(self, batch: Shape, level: int, scale: float = 1) -> Sketch:
        blank = Sketch(np.empty(0), self.parameters, scale)
        return self._noisier(self.new(blank, (*batch, 2, level + 1)), self._fresh / scale)

    def encode(
        self, values: ArrayLike, scale: float | None = None, level: int | None = None
    ) -> Plaintext:
        top = 0 if self.parameters.is_exact else self.parameters.max_level
        rows, limbs = np.asarray(values), 1 + (top if level is None else level)
        self._spend(_ENCODING_COST + limbs, count := prod(rows.shape[:-1]))
        memory = _Memory(self.meter, 8 * self.parameters.n * limbs * count)
        self._make_room(float(np.abs(rows).max(initial=0)), limbs - 1, scale or 1)
        self._use_briefly(4 + count // 2)  # the rows, and one Fourier transform
        blank = np.empty((*rows.shape[:-1], limbs, 0))
        return _Encoding(blank, self.parameters, scale or self.scale or 1, memory)

    def add(self, a: Ciphertext, b: Ciphertext) -> Sketch:
        shape = *batch_shape(a.shape, b.shape), max(a.size, b.size), a.level + 1
        return self._computed([a, b], shape, spare=hypot(sketch(a).spare, sketch(b).spare))

    sub = add

    def negate(self, ct: Ciphertext) -> Sketch:
        return self._computed([ct])

    def sum(self, ct: Ciphertext, axis: int) -> Sketch:
        shape, count = ct.data.shape[:-1], ct.shape[axis]
        self._spend(_PASS_COST, prod(shape))
        spare = sketch(ct).spare * sqrt(count)
        return self._computed([ct], shape[:axis] + shape[axis + 1 :], spare=spare)

    def _with(self, ct: Ciphertext, pt: Plain, **changes: Any) -> Sketch:
        batch = pt.data.shape[:-2] if isinstance(pt, _Encoding) else ct.shape
        shape = *batch_shape(ct.shape, batch), ct.size, ct.level + 1
        return self._computed([ct], shape, **changes)

    def add_plain(self, ct: Ciphertext, pt: Plain) -> Sketch:
        if not isinstance(pt, _Encoding):
            self._make_room(abs(cast("complex", pt)), ct.level, ct.scale)
        rounding = self._encoding if isinstance(pt, _Encoding) else 1 / 2
        return self._noisier(self._with(ct, pt), rounding / ct.scale)

    def multiply_plain(self, ct: Ciphertext, pt: Plain, *, scale: float | None = None) -> Sketch:
        if isinstance(pt, _Encoding):  # it has zeros in the unused slots, but for its rounding
            cost = 0 if self.parameters.is_transformed else (2 * ct.size + 1) * (ct.level + 1)
            spare = (rounding := self._encoding / pt.scale) * sketch(ct).peak
            product = self._with(ct, pt, scale=ct.scale * pt.scale, spare=spare, junk=0, cost=cost)
            return self.charged(product, Errors(plaintext=rounding))
        self._make_room(size := abs(cast("complex", pt)), ct.level, factor := scale or 1)
        product = self._with(ct, pt, scale=ct.scale * factor, spare=sketch(ct).spare * size)
        return self.charged(product, Errors(number=0.5 / factor)) if factor != 1 else product

    def multiply(self, a: Ciphertext, b: Ciphertext) -> Sketch:
        batch, limbs = batch_shape(a.shape, b.shape), a.level + 1
        self.meter["products"] += prod(batch)
        cost = limbs * (_PASS_COST if self.parameters.is_transformed else _EXACT_PRODUCT_COST)
        x, y, scale = sketch(a), sketch(b), a.scale * b.scale
        spare = hypot(x.spare * y.peak, y.spare * x.peak)
        return self._computed([a, b], (*batch, 3, limbs), cost=cost, spare=spare, scale=scale)

    def dot(self, a: Ciphertext, b: Ciphertext, axis: int) -> Sketch:
        batch, limbs = batch_shape(a.shape, b.shape), a.level + 1
        self.meter["products"] += prod(batch)
        each = 4 * _INNER_COST if self.parameters.is_transformed else _EXACT_PRODUCT_COST
        x, y, shape = sketch(a), sketch(b), (*batch[:axis], *batch[axis + 1 :], 3, limbs)
        spare = hypot(x.spare * y.peak, y.spare * x.peak) * sqrt(batch[axis])
        cost = each * limbs * batch[axis]
        return self._computed([a, b], shape, cost=cost, spare=spare, scale=a.scale * b.scale)

    def encode_matrix(self, matrix: ArrayLike, level: int, scale: float) -> EncodedMatrix:
        """All its entries are taken to be as large as the first."""
        (rows, columns, period), p = np.shape(matrix), self.parameters
        runs, largest = count_of_runs(p.n, period), float(np.asarray(matrix)[0, 0, 0])
        self._make_room(largest, level, scale)
        seconds = _ENTRY_SECONDS * period + _NUMBER_SECONDS * (level + 1)
        self._spend((_ENCODING_COST + level + 1) * (runs > 1) * runs / p.n, rows * columns, seconds)
        memory = _Memory(self.meter, 8 * (level + 1) * runs * rows * columns)
        _Memory(self.meter, 40 * period * rows * columns)  # the entries, and their indices
        return _Matrix(p, level, scale, np.empty((0, runs, rows, columns)), period, largest, memory)

    def matmul_plain(self, matrix: EncodedMatrix, ct: Ciphertext) -> Sketch:
        found, p, x = cast("_Matrix", matrix), self.parameters, sketch(ct)
        (runs, rows, columns), limbs = found._runs.shape[1:], ct.size * (ct.level + 1)
        # A matrix product first prepares its operands, and short runs take longer.
        each = _MATRIX_COST * (1 + (2 + 256 * runs / p.n) / rows) if runs < p.n else _INNER_COST
        cost = limbs * (each * columns + (runs > 1 and not p.is_transformed) * (1 + columns / rows))
        rounding = sqrt(min(2 * found.period, p.n) * columns / 12) / found.scale
        spare = hypot(rounding * x.peak, x.spare * found.largest * sqrt(columns))
        changes = {"scale": ct.scale * found.scale, "spare": spare, "junk": 0, "cost": cost}
        product = self._computed([ct], (rows, *ct.data.shape[1:-1]), **changes)
        return self.charged(product, _of_weights(rounding, columns, x.junk))

    def weighted_sum(
        self,
        cts: Sequence[Ciphertext],
        weights: Sequence[complex],
        constant: complex = 0,
        *,
        scale: float,
        level: int | None = None,
    ) -> Sketch:
        limbs = 1 + (min(ct.level for ct in cts) if level is None else level)
        self._make_room(abs(constant), limbs - 1, scale)
        for ct, weight in zip(cts, weights, strict=True):
            self._make_room(abs(weight), limbs - 1, scale / ct.scale)
        shape, cost = (*cts[0].shape, max(ct.size for ct in cts), limbs), _PASS_COST * len(cts)
        return self._computed(cts, shape, scale=scale, cost=cost * limbs)

    def mod_switch(self, ct: Ciphertext, level: int, /, *, copy: bool = True) -> Sketch:
        if not copy:
            return replace(sketch(ct), data=ct.data[..., : level + 1, :])
        return self.new(ct, (*ct.shape, ct.size, level + 1))

    def rescale(self, ct: Ciphertext) -> Sketch:
        p, limbs = self.parameters, ct.level + 1
        scale, stride = ct.scale / p.rescale_divisor(ct.level), p.rescale_primes
        divided = self.new(
            ct, (*ct.shape, ct.size, limbs - stride), 2 * limbs * stride, scale=scale
        )
        self._use_briefly(2)
        return self._noisier(divided, self.rounding / scale)

    def _switched(self, ct: Ciphertext, rescale: bool, *elements: int) -> Sketch:
        """The special primes keep the noise of a key below that of a rounding.

        A joint key for products has more, but a product's square scale makes that negligible.
        """
        p, level = self.parameters, ct.level
        scale = ct.scale / p.rescale_divisor(level) if rescale and not p.is_exact else ct.scale
        shape = *ct.shape, 2, level + 1 - rescale * p.rescale_primes
        cost = SWITCH_FACTOR * switching_cost(p, level)
        self.switches[Switches(level, (), elements or (1,))] += prod(ct.shape)
        switched = self.new(ct, shape, cost, scale=scale)
        self._use_briefly(2 * (level + 1 + p.special) + level + 2 + 4 * rescale)
        return self._noisier(switched, self.rounding / scale * (1 if rescale else sqrt(2)))

    def relinearize(self, ct: Ciphertext, relin_key: RelinKey, *, rescale: bool = False) -> Sketch:
        return self.rescale(ct) if rescale and ct.size == 2 else self._switched(ct, rescale)

    def automorphism(self, ct: Ciphertext, g: int, keys: RotationKeys) -> Sketch:
        self.meter["rotations"] += prod(ct.shape)
        return self._switched(ct, False, g)

    def rotate(self, ct: Ciphertext, step: int | list[int], keys: RotationKeys) -> Sketch:
        if not isinstance(step, list):
            return self.automorphism(ct, rotation_element(self.parameters.n, step), keys)
        p, count = self.parameters, np.count_nonzero(step)
        elements = tuple(rotation_element(p.n, x) for x in step if x)
        self.switches[Switches(ct.level, (), elements)] += prod(ct.shape)
        self.meter["rotations"] += int(count) * prod(ct.shape)
        limbs, whole = ct.level + 1 + p.special, switching_cost(p, ct.level)
        shared = len(p.digit_sizes(ct.level)) * limbs  # the transforms of the digits
        cost = SWITCH_FACTOR * (shared + count * (whole - shared)) / len(step)
        rotated = self.new(ct, (len(step), *ct.data.shape[:-1]), cost)
        self._use_briefly(2 * limbs * int(count) + ct.level + 2)
        return self._noisier(rotated, self.rounding / ct.scale * sqrt(2))

    def conjugate(self, ct: Ciphertext, keys: RotationKeys) -> Sketch:
        return self.automorphism(ct, conjugation_element(self.parameters.n), keys)

    def encode_weights(self, chains: Chains, level: int, scale: float, *, keep: bool) -> Weights:
        links, p = [link for chain in chains for link in chain], self.parameters
        babies = tuple({g for _, terms in links for g in terms})
        count, limbs = sum(len(terms) for _, terms in links), level + 1 + p.special
        row = np.asarray(next(iter(links[0][1].values())))
        encoding = seconds_for(p.n, _ENCODING_COST + limbs) * min(2 * len(row) / p.n, 1)
        encoding = count * (encoding + _ENTRY_SECONDS * len(row))
        with self.keeping():
            self._spend(0, seconds=encoding * keep)
        size = 8 * words_of(p, row) * limbs * count * keep
        memory = _Memory(self.meter, size + 16 * p.n)  # with the tables that make the diagonals
        giants = tuple(index(giant) for giant, _ in links if giant != 1)
        return _Diagonals(
            p, level, scale, size, babies, (), count, giants, memory, encoding * (not keep)
        )

    def sum_automorphisms(
        self,
        ct: Ciphertext,
        weights: Weights,
        keys: RotationKeys,
        *,
        rescale: bool,
        paths: Paths | None = None,
    ) -> Sketch:
        found, p = cast("_Diagonals", weights), self.parameters
        paths, limbs = paths or {}, ct.level + 1 + p.special
        switches = Switches(ct.level, tuple(sorted({*found._babies} - {1})), (*found.giants, 1))
        self.switches[switches] += prod(ct.shape)
        self.meter["rotations"] += switches.rotations(paths) * prod(ct.shape)
        cost = switches.cost(p, paths)
        cost += found.count * _PASS_COST * limbs
        self.seconds += found.seconds
        if switches.babies:  # their keys' noise is as if the operand had it
            hops = max(len(paths.get(g, (g,))) for g in switches.babies)
            self._noisier(replace(sketch(ct)), self.rounding / ct.scale * sqrt(2 * hops - 1))
        rounding = self._encoding * sqrt(found.count) / weights.scale
        spare = rounding * sketch(ct).peak
        product = self._computed(
            [ct], scale=ct.scale * weights.scale, spare=spare, junk=0, cost=cost
        )
        self._use_briefly(
            (2 * len(found._babies) + 3 + 2 * min(len(found.giants), MOST_LINKS)) * limbs
        )
        product = self.charged(product, _of_weights(rounding, found.count, sketch(ct).junk))
        return self.rescale(product) if rescale else product
