"""From the trace of a function to a scheme that computes it, and the keys that it will need."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import count
from math import ceil, inf, isfinite, log2
from typing import Any, NamedTuple, cast

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._frontends.array import call
from hexlufunc.he._frontends.bounds import RANGE_FACTOR, Range, largest_in, worst_case
from hexlufunc.he._frontends.rehearsal import KeyLog, PretendScheme
from hexlufunc.he._frontends.tracing import Trace
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._packing.exact import SAFE, BoundingEvaluator
from hexlufunc.he._packing.packed import pack, unpack
from hexlufunc.he._rlwe.choice import TooDeep, least_bits
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.bfv import BFV

_ERROR_MARGIN = 3  # bits, for other data and other keys than those of the rehearsal
_SIZE_MARGIN = 3  # bits, beyond the largest result that was seen
_MOST_GROWTH = 20  # bits that larger data may add: a polynomial outside its domain has no bound
_MOST_WORST_GROWTH = 40  # and that the worst case may add: an iteration's bound soon runs away
_MOST_EXACT_BITS = 61
_FIRST_SCALE_BITS, _MOST_SCALE_BITS = 40, 60
_MOST_LEVELS = 200  # more than any secure ring has
_MOST_KEY_BYTES = 6e9  # about what bootstrapping takes; deeper schemes need far more
_BOOTSTRAPPED_DEPTH = 9


class Plan(NamedTuple):
    scheme: Any
    keys: KeyLog
    ranges: tuple[Range, ...]


class _Room(NamedTuple):
    """Bits before the point: of the results, their margin, and of the worst data in range."""

    seen: float
    spare: float
    worst: int


class _Findings(NamedTuple):
    keys: KeyLog
    depth: int
    integer_bits: float
    error: float
    largest_bootstrapped: float = 0


def _probes(trace: Trace) -> Iterator[list[Array]]:
    """Larger data, in floats. Equal values show the sums that cancel in the examples."""
    floats = [x.astype(np.result_type(x.dtype, float)) for x in trace.examples]
    yield floats
    yield [RANGE_FACTOR * x for x in floats]
    for signs in ([1] * len(floats), [-1] * len(floats), [(-1) ** i for i in range(len(floats))]):
        yield [
            np.full_like(x, s * RANGE_FACTOR * (largest_in(x) or 1))
            for x, s in zip(floats, signs, strict=True)
        ]


def _sizes(trace: Trace, outputs_only: bool) -> tuple[float, float]:
    """The bits of the largest value with the examples, and with any of the probes."""
    found = []
    for inputs in _probes(trace):
        results = trace.plain_results(inputs)
        sizes = [largest_in(x) for i, x in results if i in trace.outputs or not outputs_only]
        found.append(log2(max(*sizes, 1)) if all(map(isfinite, sizes)) else inf)
    return found[0], max(found)


def _rehearse(
    trace: Trace, parameters: Parameters, scale: float, centers: bool, bound: float | None = None
) -> _Findings:
    """`centers` is for `var`. With a `bound`, the scheme bootstraps."""
    keys = KeyLog(scheme := PretendScheme(parameters, scale), bound, centers)
    ev, error = ApproximateEvaluator(scheme, keys), 0.0
    results = trace.replay([pack(ev, x, scheme.encrypt) for x in trace.examples], partial(call, ev))
    with np.errstate(all="ignore"):
        for (number, x), (_, expected) in zip(
            results, trace.plain_results(trace.examples), strict=True
        ):
            if number in trace.outputs:
                for trial in np.moveaxis(x.value.ct.data[..., 0, :], -2, 0):
                    error = max(
                        error, largest_in(np.nan_to_num(unpack(x, trial) - expected, nan=inf))
                    )
    bits, lowest = log2(scale), scheme.lowest_level
    keys.result_level = None if keys.bootstraps else lowest
    whole = max(size - bits * (level - lowest + 1) for level, size in scheme.sizes.items())
    return _Findings(keys, scheme.max_level - lowest, whole, error, scheme.largest_bootstrapped)


def _boundless(n: int, bits: int) -> Parameters:
    return Parameters("CKKS", n, (2**bits,) * (_MOST_LEVELS + 2))


def _check_precision(scheme: CKKS, found: _Findings, precision_bits: int, size: float) -> None:
    """`size` is that of the results, in bits."""
    if found.error > 2.0 ** (size - precision_bits):
        warn_caller(
            f"No {'bootstrap' if scheme.can_bootstrap else 'scale'} gives this function "
            f"precision_bits={precision_bits}: expect errors of about {found.error:.2g}. Ask for "
            "fewer bits, or keep its values and a polynomial's coefficients nearer to 1."
        )


def _check_variances(trace: Trace, precision_bits: int) -> None:
    """Doubles leave each slot an error in proportion to the largest one, even in other columns."""

    def checked(function: Any, args: Any, kwargs: Any) -> Array:
        with np.errstate(all="ignore"):
            result = np.asarray(function(*args, **kwargs))
        if function is np.var and result.size:
            least, unit = float(result.min()), float(np.finfo(float).eps)
            error = unit * largest_in(result) + (unit * largest_in(args[0])) ** 2
            if error > max(least, 1) * 2.0**-precision_bits:
                warn_caller(
                    f"The variance {least:.3g} may err by {error:.2g}, as it shares its ciphertext "
                    "with far larger values. Scale the columns to like sizes before you encrypt "
                    "them, or encrypt them apart."
                )
        return result

    if trace.calls(np.var):
        deque(trace.replay(trace.examples, checked), 0)


def _is_unwieldy(scheme: CKKS, found: _Findings) -> bool:
    levels = [found.keys.relin_level, *found.keys.rotation_levels.values()]
    size = sum(scheme.parameters.key_bytes(level) for level in levels if level >= 0)
    return size > _MOST_KEY_BYTES and found.depth > 2 * _BOOTSTRAPPED_DEPTH


def _fit_bootstrapped(trace: Trace, whole: int, options: dict[str, Any]) -> tuple[CKKS, _Findings]:
    """The first rehearsal finds the bound, and that may move the bootstraps."""
    depth, bound, bits = _BOOTSTRAPPED_DEPTH, 1.0, min(_FIRST_SCALE_BITS, 60 - whole)
    if bits < 30:
        raise ValueError(
            f"With their margin the results have {whole} bits before the point, and bootstrapping "
            "allows 30. Scale them down."
        )
    while True:
        scheme = CKKS.for_depth(depth, bits, whole, bootstrap=True, **options)
        try:
            found = _rehearse(
                trace, scheme.parameters, cast("float", scheme.scale), trace.calls(np.var), bound
            )
        except OutOfDepth:  # a polynomial needs more levels at once
            depth += 1
            continue
        if not bound < found.largest_bootstrapped < inf:
            return scheme, found
        bound = 2.0 ** ceil(log2(found.largest_bootstrapped))


def _fit_approximate(
    trace: Trace, precision_bits: int, bootstrap: bool | None, options: dict[str, Any]
) -> Plan:
    seen, probed = _sizes(trace, outputs_only=True)
    if seen == inf:
        _rehearse(trace, _boundless(1024, 40), 2.0**40, False)  # it may name a better cause
        raise ValueError("The function gives values that are not finite for these examples.")
    worst, ranges = worst_case(trace, outputs_only=True)
    spare = min(probed - seen, _MOST_GROWTH) + _SIZE_MARGIN
    room = _Room(seen, spare, ceil(min(worst, seen + _MOST_WORST_GROWTH) + 0.1))
    chosen = None
    # If a variance has no room for its third level, it does without.
    for centers in [] if bootstrap else [True, False] if trace.calls(np.var) else [False]:
        try:
            chosen = _fit_leveled(trace, precision_bits, room, centers, options)
            break
        except (OutOfDepth, TooDeep):
            if bootstrap is not None and not centers:
                raise
    may_bootstrap = bootstrap is None and options["security"] == 128
    if chosen is None or (may_bootstrap and _is_unwieldy(*chosen)):
        # One prime must hold the scale and the results, so a runaway bound gets only 20 bits.
        whole = max(min(max(seen + spare, room.worst), 20), seen + _SIZE_MARGIN)
        chosen = _fit_bootstrapped(trace, ceil(whole), options)
    _check_precision(*chosen, precision_bits, seen)
    _check_variances(trace, precision_bits)
    return Plan(chosen[0], chosen[1].keys, ranges)


def _fit_leveled(
    trace: Trace, precision_bits: int, room: _Room, centers: bool, options: dict[str, Any]
) -> tuple[CKKS, _Findings]:
    """The depth and the errors depend on the length and the scale, and those on them. So repeat."""
    n, bits, slots = options["n"] or 8192, _FIRST_SCALE_BITS, 1
    for attempt in count():
        found = _rehearse(trace, _boundless(n, bits), 2.0**bits, centers)
        lacking = min(log2(found.error or 2**-99) + precision_bits + _ERROR_MARGIN, 10)
        least = least_bits(n) + found.depth.bit_length() if attempt == 0 else bits
        # The first estimate may lower the scale. Later ones only raise it, so that they end.
        chosen = min(max(bits + ceil(lacking), least, 24), _MOST_SCALE_BITS)
        held = max(min(found.integer_bits, room.seen + _MOST_GROWTH), room.seen)
        whole = max(ceil(held + room.spare), room.worst)
        scheme = CKKS.for_depth(found.depth, chosen, whole, slots, **options)
        if (scheme.n, chosen) == (n, bits):
            break
        n, bits, slots = scheme.n, chosen, scheme.slots
    return scheme, _rehearse(trace, scheme.parameters, cast("float", scheme.scale), centers)


def _plain_modulus(bits: float, n: int) -> int:
    """The least prime that gives slots at this length, and holds so many bits with a sign."""
    first = ceil(2 ** (bits + 1) / (2 * n)) * 2 * n + 1
    return next(filter(hx.is_prime, count(first, 2 * n)))


def _fit_exact(trace: Trace, options: dict[str, Any]) -> Plan:
    seen, probed = _sizes(trace, outputs_only=False)
    if seen > _MOST_EXACT_BITS:
        raise ValueError(
            f"The function reaches integers of {seen:.0f} bits, and an exact scheme holds 61. Pass "
            "the examples as floats, for approximate results."
        )
    worst, ranges = worst_case(trace, outputs_only=False)
    if worst > _MOST_EXACT_BITS:
        warn_caller(
            f"Other data in the range of these examples may give integers of {worst:.0f} bits, and "
            "those beyond 61 wrap round. Pass the examples as floats, for approximate results."
        )
    # Whole bits, as the modulus is public, and should not tell the size of the examples.
    bits, n = min(ceil(min(max(probed, worst), 64)), _MOST_EXACT_BITS), options["n"] or 32768
    risky = None
    for depth in count():
        try:
            scheme = BFV.for_depth(depth, _plain_modulus(bits, n), **options)
            if scheme.n > n:
                scheme = BFV.for_depth(depth, _plain_modulus(bits, n := 2**17), **options)
        except TooDeep:
            if risky is None:
                raise
            break
        ev = BoundingEvaluator(
            model := PretendScheme(scheme.parameters, None), keys := KeyLog(model)
        )
        try:
            deque(
                trace.replay(
                    [pack(ev, x, model.encrypt) for x in trace.examples], partial(call, ev)
                ),
                0,
            )
        except OutOfDepth:
            continue
        if not ev.is_risky:
            return Plan(scheme, keys, ranges)
        risky = Plan(scheme, keys, ranges)
    warn_caller(
        f"No secure scheme assures that this function fails with a chance below 2**{SAFE}. Use "
        f"fewer products in a row{', or leave out n=' * bool(options['n'])}."
    )
    return cast("Plan", risky)


def fit(trace: Trace, precision_bits: int, bootstrap: bool | None, options: dict[str, Any]) -> Plan:
    """`options` are those of `for_depth`."""
    if not bootstrap and all(x.dtype.kind in "bui" for _, x in trace.plain_results(trace.examples)):
        return _fit_exact(trace, options)
    return _fit_approximate(trace, precision_bits, bootstrap, options)
