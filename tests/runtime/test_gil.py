"""Other Python threads run during a large call."""

import sys
import threading
import time

import numpy as np
import pytest
import samples

from operators import OPERATORS, SUMS, each


def others_run_during(call, patience=30):
    """With forced switches off, the watcher can only run if the call gives the GIL up."""
    seen, calling, stop = threading.Event(), False, False

    def watch():
        while not stop:
            if calling:
                seen.set()
            time.sleep(1e-4)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        # A count of calls would not do: a fast CPU is through before a busy one wakes the watcher.
        calling, deadline = True, time.monotonic() + patience
        while not seen.is_set() and time.monotonic() < deadline:
            call()
        return seen.is_set()
    finally:
        calling, stop = False, True
        watcher.join()
        sys.setswitchinterval(interval)


@pytest.mark.skipif(not getattr(sys, "_is_gil_enabled", lambda: True)(), reason="needs a GIL")
def test_the_watcher_sees_nothing_of_a_call_that_keeps_the_gil():
    assert not others_run_during(lambda: sum(range(1000)), patience=0.1)


@each(OPERATORS)
@pytest.mark.parametrize("shape", [(2**15,), (8, 2**12), (2**10, 32)])
def test_a_large_call_releases_the_gil(op, rng, shape):
    q = np.full(shape[:-1], samples.prime(50, shape[-1]), np.uint64)
    arguments = op.sample(rng, shape, op.per_row(q))
    out = np.asarray(op.ufunc(*arguments))
    assert others_run_during(lambda: op.ufunc(*arguments, out=out))


@each([op for op in SUMS if op.moduli])
def test_a_long_sum_raises_without_the_gil(op, rng):
    arguments = op.sample(rng, (2, 2**12), 17)
    with pytest.raises(ValueError, match="-5"):
        op.ufunc(*op.replace(arguments, q=np.array([17, -5])))
