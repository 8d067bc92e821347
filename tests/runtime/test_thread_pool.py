"""set_num_threads changes no result and no error, and survives a fork."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import samples

import hexlufunc as hx
from operators import ALONG_AN_AXIS, ELEMENTWISE, ON_MATRICES, assert_same, each

COUNTS = (1, 2, 3, 5)
LONG = 5 * 2**15 + 37  # enough for five parts, which end inside vectors
KINDS = [(30, np.uint32), (30, np.uint64), (50, np.uint64), (60, np.uint64), (64, np.uint64)]
PRINT_COUNT = "import hexlufunc as hx; print(hx.get_num_threads())"


@pytest.fixture
def same_for_all_counts(set_threads):
    def run(call):
        results = []
        for count in COUNTS:
            set_threads(count)
            results.append(call())
            assert np.array_equal(results[-1], results[0]), f"{count} threads"
        return results[0]

    return run


@pytest.mark.parametrize(("bits", "dtype"), KINDS)
@pytest.mark.parametrize(("rows", "n"), [(67, 1024), (1, 2**16), (1, 2**17), (3, 2**16)])
def test_transforms(backend, set_threads, bits, dtype, rows, n):
    q = dtype(samples.prime(bits, n))
    # A different multiple in each row, so that a row in the wrong place shows.
    factors = np.arange(1, rows + 1)[:, None]
    a, transformed = (hx.mulmod(x, factors, q).astype(dtype) for x in samples.known_pair(n, int(q)))
    for count in COUNTS:
        set_threads(count)
        result = hx.ntt_forward(a, q)
        assert (result == transformed).all(), count
        assert (hx.ntt_inverse(result, q, out=result) == a).all(), count


@pytest.mark.parametrize("ufunc", [hx.ntt_forward, hx.ntt_inverse])
@pytest.mark.parametrize(("rows", "n"), [(101, 1024), (3, 2**16)])
def test_signed_columns_with_their_own_moduli(same_for_all_counts, rng, ufunc, rows, n):
    q = np.resize(hx.ntt_primes(n, [30, 50, 60]), rows)
    a = samples.full_range(rng, np.int64, (n, rows))
    result = same_for_all_counts(lambda: ufunc(a, q, axis=0))
    assert (result[:, -1] == ufunc(a[:, -1].copy(), q[-1])).all()


@each(ELEMENTWISE)
@pytest.mark.parametrize(("bits", "dtype"), KINDS)
def test_elementwise(backend, same_for_all_counts, op, rng, bits, dtype):
    arguments = op.sample(rng, LONG, dtype(samples.prime(bits)), dtype)
    arguments[0][::5003] = np.iinfo(dtype).max
    result = same_for_all_counts(lambda: op.ufunc(*arguments))
    assert_same(result[::997], op.expected(*op.map_values(lambda x: x[::997], arguments)))


@each([op for op in ALONG_AN_AXIS if not op.name.startswith("ntt_")])
@pytest.mark.parametrize(("rows", "n"), [(331, 512), (1, 2**17), (3, 2**16)])
def test_rows_with_their_own_moduli(same_for_all_counts, op, rng, rows, n):
    """One thread is the yardstick here; other tests hold it to the definition."""
    q = np.resize(hx.ntt_primes(n, [50, 30, 60]), rows)
    arguments = op.sample(rng, (rows, n), q)
    same_for_all_counts(lambda: op.ufunc(*arguments))
    if op.name == "polymul":
        same_for_all_counts(lambda: op.ufunc(*op.replace(arguments, q=q + 1)))
    if op not in ON_MATRICES:
        columns = op.map_values(lambda a: a.T.copy(), arguments)
        result = same_for_all_counts(lambda: op.ufunc(*columns, axis=0))
        assert (op.ufunc(*arguments) == result.T).all()


def test_large_matrix_product(same_for_all_counts, rng):
    a, b = rng.integers(-(2**25), 2**25, (2, 203, 203))
    q = 2**40 - 87
    assert (same_for_all_counts(lambda: hx.matmulmod(a, b, q)) == a @ b % q).all()


@pytest.mark.parametrize("count", COUNTS)
def test_the_first_value_without_an_inverse_is_named_whichever_part_has_it(set_threads, count):
    set_threads(count)
    a = np.ones(LONG, np.uint64)
    a[-1], a[LONG // 2] = 2222, 1110
    with pytest.raises(ValueError, match="1110"):
        hx.invmod(a, 2**20)


@pytest.mark.parametrize("run", [1, 1000, 40000])
def test_runs_of_moduli_that_straddle_parts(same_for_all_counts, rng, run):
    q = np.repeat(rng.integers(1, 2**31, LONG // run + 1), run)[:LONG]
    a, b = rng.integers(-(2**31), 2**31, (2, LONG))
    assert (same_for_all_counts(lambda: hx.mulmod(a, b, q)) == a * b % q).all()


@pytest.mark.parametrize("shift", [-(2**15), -9, -1, 0, 1, 9, 2**15])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("operand", range(3))
def test_out_overlaps_an_input(same_for_all_counts, rng, shift, step, operand):
    memory = rng.integers(1, 2**31, LONG + 2**16, np.uint64)
    read, written = (slice(start, start + LONG) for start in (2**15, 2**15 + shift))

    def with_input(x):
        arguments = [np.uint64(2**30 + 1), np.uint64(12345), np.uint64(2**31 - 1)]
        arguments[operand] = x[read][::step]
        return arguments

    def call():
        copy = memory.copy()
        hx.mulmod(*with_input(copy), out=copy[written][::step])
        return copy

    a, b, q = with_input(memory)
    expected = memory.copy()
    expected[written][::step] = a * b % q
    assert (same_for_all_counts(call) == expected).all()


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("first_bad", [0, LONG // 2, LONG - 1])
def test_the_first_bad_modulus_is_named_whichever_part_has_it(set_threads, count, first_bad):
    set_threads(count)
    q = np.full(LONG, 17)
    q[-1], q[first_bad] = -222, -111
    with pytest.raises(ValueError, match="-111"):
        hx.negmod(1, q)
    assert (hx.negmod(np.ones(LONG, int), 17) == 16).all()


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(("rows", "n"), [(67, 1024), (7, 2**16)])
def test_the_first_bad_row_is_named_whichever_part_has_it(set_threads, count, rows, n):
    set_threads(count)
    for first_bad in (0, rows // 2, rows - 1):
        q = np.full(rows, samples.prime(50, n))
        q[-1], q[first_bad] = 2222, 1110
        with pytest.raises(ValueError, match="1110"):
            hx.ntt_forward(np.ones((rows, n), np.uint64), q)


def test_callers_compete_for_the_pool_while_its_size_changes(set_threads):
    n = 2**16
    q = samples.prime(50, n)
    a, transformed = samples.known_pair(n, q)

    def work(index):
        set_threads(COUNTS[index % len(COUNTS)])
        return (hx.ntt_forward(a, q) == transformed).all()

    with ThreadPoolExecutor(4) as callers:
        assert all(callers.map(work, range(200)))


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux's list of threads")
def test_workers_start_only_for_a_large_call(run_python):
    done = run_python(
        "import os, numpy as np, hexlufunc as hx\n"
        "count = lambda: len(os.listdir('/proc/self/task'))\n"
        "before = count()\n"
        "for n in (8, 2**20, 2**20):\n"
        "    hx.negmod(np.arange(n), 17)\n"
        "    print(count() - before)",
        HEXLUFUNC_NUM_THREADS="3",
    )
    assert done.stdout.split() == ["0", "2", "2"], done.stderr


FORKS = """
import os, signal, threading
import numpy as np, hexlufunc as hx

signal.alarm(60)
hx.set_num_threads(3)
n = 2**16
first, second = hx.ntt_primes(n, [50, 50])
a = np.arange(4 * n, dtype=np.uint64).reshape(4, n)

def round_trip(q):
    return bool((hx.ntt_inverse(hx.ntt_forward(a, q), q) == a).all())

def keep_busy():
    while {busy} and not stop.is_set():
        verdicts.append(round_trip(first))

verdicts, stop = [round_trip(first)], threading.Event()
user = threading.Thread(target=keep_busy)
user.start()
for _ in range(12):
    child = os.fork()
    if child == 0:
        signal.alarm(10)  # a deadlock ends the child
        os._exit(0 if round_trip(first) and round_trip(second) else 1)
    verdicts.append(os.waitpid(child, 0)[1] == 0)
stop.set()
user.join()
print(all(verdicts) and round_trip(second))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("busy", [False, True], ids=["after use", "during use"])
def test_fork(run_python, busy):
    done = run_python(FORKS.format(busy=busy))
    assert (done.stdout.split(), done.returncode) == (["True"], 0), done.stderr


@pytest.mark.parametrize("count", [0, -1, 10**6, 2**32 + 2, 2**64 + 2, -(2**70)])
def test_a_count_out_of_range_is_named_and_changes_nothing(set_threads, count):
    set_threads(np.int8(3))
    with pytest.raises(ValueError, match=f"{count}.*from 1 to"):
        set_threads(count)
    assert hx.get_num_threads() == 3


@pytest.mark.parametrize("count", [2.0, "2", None])
def test_a_count_is_an_integer(set_threads, count):
    with pytest.raises(TypeError):
        set_threads(count)


@pytest.mark.parametrize(("text", "count"), [(None, 1), ("", 1), ("1", 1), ("5", 5)])
def test_the_variable_sets_the_count(run_python, text, count):
    done = run_python(PRINT_COUNT, **({} if text is None else {"HEXLUFUNC_NUM_THREADS": text}))
    assert done.stdout.split() == [str(count)], done.stderr


@pytest.mark.parametrize("text", ["0", "-2", "many", "2.5", "1000000", "9" * 30])
def test_a_bad_variable_fails_the_import(run_python, text):
    done = run_python(PRINT_COUNT, HEXLUFUNC_NUM_THREADS=text)
    assert done.returncode == 1
    error = done.stderr.strip().splitlines()[-1]
    assert all(word in error for word in ("HEXLUFUNC_NUM_THREADS", text)), error


FORKS_AT_THE_START = """
import os, signal, sys, threading
import numpy as np, hexlufunc as hx

n = 2**14
moduli = hx.ntt_primes(n, [60] * 16).tolist()  # for these, engines race at first use
a, x = np.arange(1, n + 1, dtype=np.uint64), np.zeros(n, np.uint64)
x[1] = 1

def is_right(q):
    return np.array_equal(hx.polymul(a, x, q), np.concatenate([q - a[-1:], a[:-1]]))

def in_child(work):
    if (child := os.fork()) == 0:
        signal.alarm(60)  # a deadlock ends the child
        os._exit(0 if work() else 1)
    return child

def fork_while_others_start():
    verdicts, go = [], threading.Barrier(3)
    def build_plans():
        go.wait()
        verdicts.extend(is_right(q) for q in moduli)
    users = [threading.Thread(target=build_plans) for _ in range(2)]
    for user in users:
        user.start()
    go.wait()
    children = [in_child(lambda: all(map(is_right, moduli[:4]))) for _ in range(4)]
    for user in users:
        user.join()
    verdicts += [os.waitpid(child, 0)[1] == 0 for child in children]
    return verdicts == [True] * 36

# This process computes nothing, so each child starts with no race run and no plan.
print(all(os.waitpid(in_child(fork_while_others_start), 0)[1] == 0 for _ in range(10)))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fork_while_others_tune_and_build_plans(run_python):
    done = run_python(FORKS_AT_THE_START)
    assert (done.stdout.split(), done.returncode) == (["True"], 0), done.stderr
