"""A failed allocation is a MemoryError, and the next call is right.

tests/c/check_faults.c fails each allocation of the C code in turn, and looks for leaks there.
"""

import sys
from importlib.util import find_spec

import pytest
from folders import SUPPORT

PRELUDE = f"import sys; sys.path.append({str(SUPPORT)!r})\n"

CAPPED = """
import pathlib, resource, numpy as np, hexlufunc as hx, samples

def in_use():
    return int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()

n, unlimited = 2**18, resource.getrlimit(resource.RLIMIT_AS)
q, wide = samples.prime(50, n), 2**64 - 1
a, x = np.arange(1, n + 1, dtype=np.uint64), np.zeros(n, np.uint64)
x[1] = 1
shifted = lambda q: np.concatenate([q - a[-1:], a[:-1]])
limbs, columns = np.tile(a, (2, 1)), np.stack([a, a], 1)
hx.set_num_threads(3)  # their stacks do not fit at first
for call, expected in [
    (lambda: hx.polymul(a, x, q), shifted(q)),
    (lambda: hx.polymul(columns, x, wide, axis=0)[:, 1], shifted(wide)),
    (lambda: hx.invmod(b := hx.invmod(limbs, q), q, out=b), limbs),
    (lambda: hx.bit_reverse(hx.bit_reverse(a.astype(np.int16))), a.astype(np.int16)),
    (lambda: hx.idft(hx.dft(limbs, q), q), limbs),
    (lambda: hx.rns.convert(limbs, [q, wide], [2**40]), a[None]),
    (lambda: hx.matmulmod(columns.astype(object), [1, 2], q), 3 * a),
]:
    for failures in range(1000):
        resource.setrlimit(resource.RLIMIT_AS, (in_use() + (1 + failures) * 2**18, unlimited[1]))
        try:
            result = call()
            break
        except MemoryError:
            pass
        finally:
            resource.setrlimit(resource.RLIMIT_AS, unlimited)
    print(failures > 0 and np.array_equal(result, expected))
    del result
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.slow
def test_a_rising_cap_on_memory(run_python):
    done = run_python(PRELUDE + CAPPED, MALLOC_MMAP_THRESHOLD_="65536", MALLOC_ARENA_MAX="1")
    assert (done.stdout.split(), done.returncode) == (["True"] * 7, 0), done.stderr


EACH_IN_TURN = """
import _testcapi, gc, numpy as np
from entry_points import comparable, good_calls
from stress import referents

def attempt(call, turn):
    _testcapi.set_nomemory(turn, turn + 1)
    try:
        return call()
    except (MemoryError, SystemError) as error:
        return type(error)
    finally:
        _testcapi.remove_mem_hooks()

def sweep(call, expected):
    failures, unnamed, turn, last_failure = 0, 0, 0, 0
    while turn < last_failure + 20:
        result = attempt(call, turn)
        if result is MemoryError or result is SystemError:
            failures, last_failure = failures + 1, turn
            unnamed += result is SystemError
        else:
            assert comparable(result) == expected, (call, turn)
        turn += 1
    # numpy sets no error if its iterator or that one's buffers fail, in np.add as well.
    assert unnamed <= 2, call
    return failures

failures = 0
for name, call in good_calls().items():
    if isinstance(call.func, np.ufunc):
        expected = comparable(call())
        # This script itself takes references to small ints.
        watched = [x for x in referents(call)[6:] if type(x) is not int or abs(x) > 256]
        failures += sweep(call, expected)
        before = [*map(sys.getrefcount, watched)]
        sweep(call, expected)
        assert [*map(sys.getrefcount, watched)] == before, name
        assert comparable(call()) == expected, name
print(failures)
"""


@pytest.mark.skipif(find_spec("_testcapi") is None, reason="needs CPython's _testcapi")
def test_each_allocation_of_python_in_turn(run_python):
    done = run_python(PRELUDE + EACH_IN_TURN, PYTHONFAULTHANDLER="1")
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 1000
