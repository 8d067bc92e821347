"""Signal handlers run during a long call, and stop it by raising."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from folders import SUPPORT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@contextmanager
def started(*arguments):
    """A child that has printed its first line."""
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=SUPPORT, text=True, **pipes) as child:
        try:
            assert child.stdout.readline() == "ready\n", child.stdout.read()
            yield child
        finally:
            child.kill()


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.slow
def test_every_long_loop_stops_and_leaves_the_library_right(threads):
    from long_calls import CALLS

    with started("long_calls.py", threads) as child:
        # A call must outlast two polls, 50 ms apart, and some cannot be made any longer. So that
        # they do on the fastest CPU, the child stands still for most of the time.
        while child.poll() is None:
            child.send_signal(signal.SIGSTOP)
            time.sleep(0.03)
            child.send_signal(signal.SIGINT)
            child.send_signal(signal.SIGCONT)
            time.sleep(0.008)
        assert child.stdout.read().splitlines() == [f"{name}: stopped" for name in CALLS]


ENDLESS = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
importer = threading.Thread(target=__import__, args=["hexlufunc"])
importer.start()
importer.join()
import numpy as np, hexlufunc as hx
signal.alarm(60)
a = np.broadcast_to(np.uint64(1), 2**50)
try:
    print("ready", flush=True)
    hx.summod(a, 17)
except KeyboardInterrupt:
    print(hx.summod(a[:100], 17))
"""


def test_one_ctrl_c_is_enough_whichever_thread_imported():
    with started("-c", ENDLESS) as child:
        time.sleep(0.1)
        child.send_signal(signal.SIGINT)
        assert child.stdout.read() == f"{100 % 17}\n"


PRELUDE = f"""
import os, signal, sys, threading
sys.path.append({str(SUPPORT)!r})
import numpy as np, hexlufunc as hx
import floating_point as fp

signal.alarm(120)
hx.set_num_threads(3)
q = 2**50 - 27

def sums(length):
    return hx.dotmod(*[np.broadcast_to(np.uint64(q - 1), (3, length))] * 2, q).tolist()

def on_ticks(handler):
    signal.signal(signal.SIGPROF, lambda *_: handler())
    signal.setitimer(signal.ITIMER_PROF, 0.02, 0.02)

def no_ticks():
    signal.signal(signal.SIGPROF, signal.SIG_IGN)
"""


def check(run_python, script):
    done = run_python(PRELUDE + script)
    assert (done.stdout.split(), done.returncode) == (["True"], 0), done.stderr


def test_a_handler_that_returns_sees_the_callers_rounding_and_changes_no_result(run_python):
    script = """
a, seen, right = np.arange(q - 2**16, q, dtype=np.uint64), [], True
expected = sum(x * x for x in a.tolist()) % q
with fp.rounding(2):
    mode, rows = fp.observed_rounding(), 2**6
    on_ticks(lambda: seen.append(fp.observed_rounding() == mode and sums(9) == [9] * 3))
    while len(seen) < 4:  # within one call
        seen.clear()
        rows *= 2
        right &= bool((hx.dotmod(np.broadcast_to(a, (rows, a.size)), a, q) == expected).all())
    no_ticks()
print(right and all(seen))
"""
    check(run_python, script)


def test_calls_of_other_threads_go_on(run_python):
    script = """
def time_is_up():
    no_ticks()
    raise TimeoutError

def keep_busy():
    while not stop.is_set():
        verdicts.append(sums(2**22) == [2**22] * 3)

verdicts, stop = [], threading.Event()
sys.excepthook = threading.excepthook = lambda *_: os._exit(1)
other = threading.Thread(target=keep_busy)
other.start()
for _ in range(8):
    try:
        on_ticks(time_is_up)
        sums(2**50)
    except TimeoutError:
        pass
stop.set()
other.join()
print(len(verdicts) > 0 and all(verdicts))
"""
    check(run_python, script)


def test_the_child_of_any_thread_can_be_interrupted(run_python):
    script = """
def fork():
    if (child := os.fork()) == 0:
        signal.alarm(60)
        on_ticks(lambda: os._exit(0))
        sums(2**50)
    print(os.waitpid(child, 0)[1] == 0)

threading.Thread(target=fork).start()
"""
    check(run_python, script)


def test_a_fork_in_a_handler_does_not_wait_for_threads_that_are_gone(run_python):
    script = """
def fork():
    global child
    no_ticks()
    if (child := os.fork()) != 0:
        print(os.waitpid(child, 0)[1] == 0, flush=True)
        os._exit(0)
    signal.alarm(60)
    on_ticks(lambda: no_ticks() or 1 / 0)

try:
    on_ticks(fork)
    sums(2**50)
except (ZeroDivisionError, ValueError):  # the second if the workers had taken every part
    os._exit(sums(2**20) != [2**20] * 3)
"""
    check(run_python, script)
