"""The default cases: a few of each kind, as all of them would take hours."""

import os
from collections.abc import Callable, Sequence
from typing import Any

# `dev.py asv` sets this if it is given `--bench`, so that a pattern chooses among all the cases.
ALL_CASES = os.environ.get("HEXLUFUNC_BENCH") == "all"
VECTOR_BACKENDS = ["avx2", "avx512ifma", "neon"]  # a graph opens on the first


def by_default(**kept: Sequence[object]) -> Callable[[Any], Any]:
    """Keep only these values of the named parameters of a class of benchmarks."""

    def narrow(benchmarks: Any) -> Any:
        if not ALL_CASES:
            every = dict(zip(benchmarks.param_names, benchmarks.params, strict=True))
            benchmarks.params = [list(values) for values in (every | kept).values()]
        return benchmarks

    return narrow


def on_request(benchmarks: Any) -> Any:
    """Leave a class of benchmarks out of the default cases."""
    return benchmarks if ALL_CASES else None
