"""BFV and CKKS beside SEAL, and the cost of a batch."""

import itertools
import tracemalloc
from collections.abc import Iterator

import numpy as np

from ..benchmarks.scheme_cases import (
    OPERATIONS,
    PRIMES,
    Array,
    Case,
    N,
    OurScheme,
    SealScheme,
    expected_values,
    messages,
    size_in_bytes,
)
from .contestant import Call
from .measure import Disagreement, best_seconds
from .report import OURS, microseconds, print_table

MEANING = f"each operation of BFV and CKKS at n = {N}, beside SEAL and in a batch"
_LEGEND = """\
Schemes at n = {n}, one ciphertext, public-key encryption; BFV's rescale is its mod_switch.
seal: in place or into a reused destination, less `lists`; ours allocates its result.
lists: an estimate of what SEAL's binding spends on Python lists, on top of that.
batch / one: our time per ciphertext in a batch of {batch} / for a single one.
peak / data: that batch's input and peak of traced allocations / its input and output."""
_TOLERANCE = 1e-3  # far above the noise of CKKS; for integers it means equality
_FEW_VALUES = 64  # enough to make the coefficients look random, as those of a full row do


def _checked(
    case: Case, library: OurScheme | SealScheme, expected: Array, who: str, copies: int = 1
) -> Call:
    if case.restore:
        case.restore()
    values = library.values(case.run())
    error = np.abs(values - expected.astype(np.float64)).max()
    if not error < _TOLERANCE:
        raise Disagreement(f"{who} is off by {error:.3g} from the plain result")
    return Call(case.run, lambda: values, copies, restore=case.restore)


def _peak_over_data(case: Case) -> float:
    """tracemalloc sees every array, but not the kernels' own scratch or the pool's idle blocks."""
    tracemalloc.start()
    try:
        output = size_in_bytes(case.run())
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return (case.input_bytes + peak) / (case.input_bytes + output)


def _list_probes(seal: SealScheme, scheme: str, operation: str) -> dict[str, Call]:
    """Calls whose times tell SEAL's own work from the conversion of lists."""
    x = messages(scheme)[0]
    if operation == "encode":  # SEAL pads a short list, and transforms all the slots regardless
        return {"short list": Call(seal.encoding(x[:_FEW_VALUES]).run, lambda: x)}
    if operation == "decode":  # the binding builds a list like this one
        return {"tolist": Call(x.tolist, lambda: x)}
    return {}


def _seal_cells(seconds: dict[str, float]) -> list[str]:
    if "seal" not in seconds:
        return ["-"] * 3
    own = seconds.get("short list", seconds["seal"]) - seconds.get("tolist", 0)
    lists = seconds["seal"] - own
    return [microseconds(own), microseconds(lists) if lists else "-", f"{own / seconds[OURS]:.2f}"]


def _rows(
    scheme: str, primes: str, with_seal: bool, batch: int, rounds: int
) -> Iterator[list[str]]:
    ours, seal = OurScheme(scheme, primes), SealScheme(scheme, primes) if with_seal else None
    for operation in OPERATIONS:
        expected, row = expected_values(scheme, operation), f"{scheme} {operation}, {primes}"
        many = ours.prepare(operation, batch)
        calls = {
            OURS: _checked(ours.prepare(operation), ours, expected, f"{row}: {OURS}"),
            "batch": _checked(many, ours, expected, f"{row}: the batch", copies=batch),
        }
        if seal:
            calls["seal"] = _checked(seal.prepare(operation), seal, expected, f"{row}: seal")
            calls |= _list_probes(seal, scheme, operation)
        seconds = best_seconds(calls, rounds)
        times = [microseconds(seconds[OURS]), *_seal_cells(seconds)]
        ratios = seconds["batch"] / seconds[OURS], _peak_over_data(many)
        yield [operation, scheme, primes, *times, *(f"{ratio:.2f}" for ratio in ratios)]


def compare(with_seal: bool, batch: int, rounds: int) -> None:
    print(_LEGEND.format(n=N, batch=batch))
    settings = itertools.product(PRIMES, ["BFV", "CKKS"])
    titles = [OURS, "seal", "lists", "seal / ours", "batch / one", "peak / data"]
    print_table(
        ["operation", "scheme", "prime sizes", *titles],
        (row for p, scheme in settings for row in _rows(scheme, p, with_seal, batch, rounds)),
        first_width=max(map(len, OPERATIONS)),
    )
