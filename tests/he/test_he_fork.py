"""A child that is forked while another thread is anywhere in hx.he can use the same scheme."""

import os

import pytest

WORK = """
import sys
import hexlufunc as hx

def work(he):
    sk = he.secret_key(seed=1)
    ct = he.encrypt(he.encode([1, 2]), he.public_key(sk, compact=True))
    ct = he.relinearize(he.multiply(ct, ct), he.relin_key(sk))
    ct = he.rescale(ct) if isinstance(he, hx.he.CKKS) else he.mod_switch(ct)
    ct = he.sum_slots(he.add_plain(ct, he.decrypt(ct, sk)), he.rotation_keys(sk))
    return round(he.decode(he.decrypt(hx.he.stack([ct]), sk))[0, 0].real)

scheme = hx.he.{name}(8, [60, 40, 60], {last}, insecure=True)
"""

# The thread stops as it enters each function for the first time, and the main thread forks then.
FORK_EVERYWHERE = """
import os, queue, signal, threading

seen, stops, resumes = set(), queue.SimpleQueue(), queue.SimpleQueue()

def stop(frame, event, argument):
    module = frame.f_globals.get("__name__", "")
    if module.startswith(("hexlufunc.he.", "numpy.fft")) and frame.f_code not in seen:
        seen.add(frame.f_code)
        stops.put(frame.f_code.co_name)
        resumes.get()

def traced():
    sys.settrace(stop)
    try:
        work(scheme)
    finally:
        stops.put(None)

threading.Thread(target=traced, daemon=True).start()
for name in iter(stops.get, None):
    if (child := os.fork()) == 0:
        signal.alarm(20)
        os._exit(work(scheme) != 10)
    assert os.waitpid(child, 0)[1] == 0, f"the child failed or hung in {name}"
    resumes.put(None)
print(len(seen))
"""
SCHEMES = {"BFV": 17, "BGV": 17, "CKKS": 2**40}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("name", ["BFV", "CKKS"])
@pytest.mark.slow
def test_fork_in_every_function(name, run_python):
    result = run_python(WORK.format(name=name, last=SCHEMES[name]) + FORK_EVERYWHERE)
    assert result.returncode == 0, result.stderr
    assert int(result.stdout) > 50


@pytest.mark.parametrize("name", SCHEMES)
def test_no_operation_imports_a_module(name, run_python):
    check = "before = set(sys.modules)\nprint(work(scheme), set(sys.modules) - before)"
    assert run_python(WORK.format(name=name, last=SCHEMES[name]) + check).stdout == "10 set()\n"
