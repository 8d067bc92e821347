"""Long use: many moduli, many calls, large batches. `--stress` runs these at their full size."""

import ctypes
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from entry_points import good_calls
from folders import SUPPORT
from public_names import PUBLIC

import hexlufunc as hx

needs_linux = pytest.mark.skipif(
    not Path("/proc/self/clear_refs").exists() or not hasattr(ctypes.CDLL(None), "mallinfo2"),
    reason="needs the memory statistics of Linux and glibc",
)
MIB = 2**20


@pytest.fixture
def full(request):
    return request.config.getoption("--stress")


def measure(job, size, **variables):
    command = [sys.executable, SUPPORT / "stress.py", job, str(size)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    print(job, done.stdout)
    return json.loads(done.stdout)


@needs_linux
def test_eight_threads_on_ten_thousand_moduli(full):
    found = measure("many_moduli", 60 if full else 0)
    assert found["checks"] >= found["moduli"] == 10_000
    assert found["wrong"] == 0
    # Their plans take twice the bound or more, so a full cache has been evicting.
    assert found["bound"] - MIB < found["cached"] <= found["bound"]
    assert found["growth"] <= found["bound"] * 1.5  # malloc's arenas add up to a fifth


def test_every_entry_point_has_a_call():
    containers = (hx.rns.Digits, hx.he.Parameters, hx.he.Weights, hx.he.Report)
    containers += (hx.he.EncodedMatrix, hx.he.PreparedPlaintext, hx.he.Plaintext.__mro__[-2])
    # These reach the C code only through the other public names, and are too slow to repeat.
    on_top = re.compile(
        r"hx\.he\.(Bootstrap|Context|EncryptedArray|LinearMap|TFHE|(polyval|refresh|sign)$"
        r"|(conv2d|avg_pool2d|max_pool2d|apply|softmax|from_onnx)$"
        r"|Program|Signature|Group|Party|\w+Share|compile$|\w+\.(for_depth|polyval|bootstrap))"
    )
    wanted = {
        name
        for name, value in PUBLIC.items()
        if callable(value)
        and not name.startswith("hx.he.Scheme")  # abstract
        and not on_top.match(name)
        and not (isinstance(value, type) and issubclass(value, containers))
    }
    assert wanted - {name.split()[0] for name in good_calls()} == set()


@needs_linux
def test_calls_leak_no_memory_and_no_references(full):
    total = 10**6 if full else 10**5
    # glibc counts the freed chunks in a thread's cache as in use, so its filling looks like a leak.
    found = measure("leaks", total, GLIBC_TUNABLES="glibc.malloc.tcache_count=0")
    assert found["calls"] >= total
    assert found["leaks"] == {}
    for seen, planted in zip(found["planted"], ["heap", "blocks", "references"], strict=True):
        assert any(what.startswith(planted) for what in seen)


@needs_linux
def test_memory_grows_no_faster_than_the_batch(full):
    usual = 100 if full else 10
    # Freed arrays then go back to the system, and cannot hide the next one.
    small, large = (
        measure("batch_memory", batch, MALLOC_MMAP_THRESHOLD_=str(MIB))
        for batch in (usual, 10 * usual)
    )
    for name, (growth, size) in large.items():
        assert size == 10 * small[name][1]
        assert 0.9 * size < growth <= size + 32 * MIB, name
        assert growth <= 10 * small[name][0] + 32 * MIB, name
