"""What a call on a large batch needs besides its result."""

from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    not Path("/proc/self/clear_refs").exists(), reason="needs Linux's resettable peak of memory"
)

SCRIPT = """
import re
from pathlib import Path
import numpy as np, hexlufunc as hx

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

n = 4096
q = int(hx.ntt_primes(n, 50)[0])
stack = np.random.default_rng(0).integers(1, q, (4, 256, n), np.uint64)
a, b, c, _ = stack
signed, held = -a.view(np.int64), []
for call in {calls!r}:
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from the present size
    before = peak()
    held.append(eval(call))  # held, so that the next result cannot reuse its pages
    print((peak() - before) / held[-1].nbytes)
"""

CALLS = [
    *("hx.submulmod(a, b, c, q)", "hx.centermod(a, q)", "hx.scalemod(a, q, 65537)"),
    *("hx.powmod(a, -3, q)", "hx.invmod(a, q)", "hx.invmod(signed, q)"),
    *("hx.ntt_forward(a, q)", "hx.cyclic_ntt_forward(a, q)", "hx.cyclic_ntt_inverse(a, q, axis=0)"),
    *("hx.bit_reverse(a)", "hx.automorphism_ntt(a, 5)"),
    *("hx.polymul(a, b, q)", "hx.polymul(a, signed, 2**64 - 1)", "hx.polymul_wrap(a, b)"),
    *("hx.automorphism(a, 5, q)", "hx.automorphism_wrap(a, 5)"),
    *("hx.mulmonomial(a, 5, q)", "hx.mulmonomial_wrap(a, 5)"),
    *("hx.summod(stack, q, axis=0)", "hx.dotmod(stack, stack, q, axis=0)"),
    *("hx.prodmod(stack, q, axis=0)", "hx.cumsummod(a, q)", "hx.cumprodmod(signed, q, axis=0)"),
    *("hx.dft(a, q)", "hx.idft(a, q, axis=0)"),
    "hx.matmulmod(a[:, :16], b[:16], q)",
]


def test_extra_memory_is_within_twice_the_result(run_python):
    done = run_python(SCRIPT.format(calls=CALLS))
    assert done.returncode == 0, done.stderr
    growth = dict(zip(CALLS, map(float, done.stdout.split()), strict=True))
    # The result itself must show, or the measurement is blind.
    assert {call: ratio for call, ratio in growth.items() if not 0.5 < ratio <= 3} == {}


# The operand has 2^23 values, so a copy in words of any size would take 32 MB or more.
NARROW_SCRIPT = """
import re, sys
from pathlib import Path
sys.path.insert(0, {support!r})
import numpy as np, hexlufunc as hx
from operators import ON_MATRICES, OPERATORS

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

def measure(name, function, *arguments):
    Path("/proc/self/clear_refs").write_text("5")
    before = peak()
    result = function(*arguments)
    print(name, peak() - before - result.nbytes)

hx.set_num_threads(2)
rows, n = 2**11, 2**12
q = int(hx.ntt_primes(n, 50)[0])
a = np.ones((rows, 2 * n), {dtype!r})[:, {columns}]
measure("a copy", lambda: a.astype(np.uint64)[:1].copy())
for op in OPERATORS:
    if op in ON_MATRICES:
        for b in np.ones(n, np.uint64), np.ones((n, 5), np.uint64):
            measure(op.name, op.ufunc, *(a, b, q)[: op.ufunc.nin])
    else:
        measure(op.name, op.ufunc, *op.arguments([a for _ in op.values], q))
limbs, moduli = a.reshape(-1, 2, n), hx.ntt_primes(n, [50, 50])
measure("dft", hx.dft, a, q)
measure("convolve", hx.convolve, a, [1, 2, 3], q)
measure("gadget_decompose", hx.gadget_decompose, a, q, 10, 1)
measure("split", hx.rns.split, a, [q])
measure("convert", hx.rns.convert, limbs, moduli, [65537])
measure("rescale", hx.rns.rescale, limbs, moduli, True)
measure("join_words", hx.rns.join_words, limbs, moduli)
measure("decompose", lambda: hx.rns.decompose(limbs, moduli)._mixed_radix)
measure("Ring", hx.Ring(n, moduli).ntt_forward, limbs)
"""


@pytest.mark.parametrize(("dtype", "columns"), [("int8", ":n"), ("int32", "::2")])
def test_no_operator_copies_a_narrow_or_strided_operand(run_python, dtype, columns):
    support = str(Path(__file__).parents[1] / "support")
    done = run_python(NARROW_SCRIPT.format(support=support, dtype=dtype, columns=columns))
    assert done.returncode == 0, done.stderr
    extra = [line.rsplit(" ", 1) for line in done.stdout.splitlines()]
    assert [name for name, size in extra if int(size) >= 16 << 20] == ["a copy"]
