"""A child process for test_interrupts.py: it makes one long call after another, under SIGINT.

Signals that wait are merged. So a handler that runs twice in a row at one instruction ran inside
that instruction's C function. Only then does it raise, so the test needs no clock.
"""

import linecache
import math
import signal
import sys

import numpy as np
import samples
from numpy.lib.stride_tricks import as_strided

import hexlufunc as hx

N, ROWS = 2**17, 2**30
Q = samples.prime(50, 2**24)
ROW = np.arange(1, N + 1, dtype=np.uint64)


def repeated(row, rows=ROWS):
    """Rows that share their memory, so that a call could run for days."""
    return as_strided(row, (rows, *row.shape), (0, *row.strides))


def sink(n=N):
    return repeated(np.zeros(n, np.uint64))


def ones(*shape, dtype=np.uint64):
    return np.broadcast_to(np.ones((), dtype), shape)


A, SHORT, LONG = repeated(ROW), repeated(ROW[:8]), ones(2**22)
LIMBS = hx.ntt_primes(1, [50] * 64)
RING = hx.Ring(N, LIMBS[:2])
TALLY = as_strided(np.zeros(1, np.uint64), (ROWS, 1024), (0, 0))
PAIR = as_strided(np.zeros(2 * 1024, np.uint64), (ROWS, 2, 1024), (0, 8192, 8))
OBJECTS = repeated(np.ones(N, object), 2**10)
BIG_INTS = np.broadcast_to(np.array(2**70, object), 2**26)
PRIMES = hx.ntt_primes(2**12, [64] * 1024)  # the slowest size


def many_products():
    """Each of many short digits goes to each of many limbs."""
    digits = hx.rns.decompose(ones(512, 2**12), PRIMES[:512])
    hx.rns.multiply_key(digits, ones(512, 1, 1024, 2**12), PRIMES[512:])


def wide_division():
    """A piece is at least one polynomial, and this one has many limbs on both sides."""
    hx.rns.mod_down(ones(8, 1024, 2**12), PRIMES[:896], PRIMES[896:], ntt=True)


def interleaved_matrices():
    hx.matmulmod(A[None], A[:, None], Q, axes=[(0, 1), (0, 1), (), (0, 1)])


def long_rotation():
    keys = np.zeros((2**10, 1, 2, 2, 256), np.uint64)
    hx.lwe.blind_rotate(ones(2**11, 2, 256), ones(2**10), keys, Q, 20)


def long_switch():
    hx.lwe.switch_key(ones(2**12, 257), np.zeros((256, 64, 2**10), np.uint16), 1)


# The name of the C function as it stands in the line that calls it, and a call that reaches it.
CALLS = {
    "shortcut": ("mulmod", lambda: hx.mulmod(A, ROW, Q, out=sink())),
    "numpy's loop": ("mulmod", lambda: hx.mulmod(A, ROW, np.uint64(Q), out=sink(), order="C")),
    "small pieces": ("addmod", lambda: hx.addmod(SHORT, 1, Q, out=sink(8), where=ROW[:8] > 2)),
    "casts": ("negmod", lambda: hx.negmod(ones(ROWS, N, dtype=np.int8), Q, out=sink())),
    "one long run": ("negmod", lambda: hx.negmod(ones(ROWS, 1024), Q, out=TALLY)),
    "inverses": ("invmod", lambda: hx.invmod(A, Q, out=sink())),
    "powers": ("powmod", lambda: hx.powmod(A, 2**63 - 1, Q, out=sink())),
    "long exponent": ("powmod", lambda: hx.powmod(ROW[:512], 1 << 2**27, Q)),
    "scaling": ("scalemod", lambda: hx.scalemod(A, Q, 17, out=sink())),
    "objects": ("summod", lambda: hx.summod(BIG_INTS, Q)),
    "object matrix": ("matmulmod", lambda: hx.matmulmod(BIG_INTS, BIG_INTS, Q)),
    "transforms": ("ntt_forward", lambda: hx.ntt_forward(A, Q, out=sink())),
    "short rows": ("ntt_inverse", lambda: hx.ntt_inverse(SHORT, Q, out=sink(8))),
    "automorphisms": ("automorphism", lambda: hx.automorphism(A, 3, Q, out=sink())),
    "moved bytes": ("bit_reverse", lambda: hx.bit_reverse(ones(2**12, N, dtype=np.int8))),
    "moved objects": (
        "bit_reverse",
        lambda: hx.bit_reverse(ones(2**10, N, dtype=object), out=OBJECTS),
    ),
    "one product": ("polymul", lambda: hx.polymul(LONG, LONG[::-1], 2**64 - 1)),
    "one convolution": ("convolve", lambda: hx.convolve(ones(2**26), ROW, 2**64 - 1)),
    "direct sums": ("convolve_rows", lambda: hx.convolve(ones(2**16, N), ROW[12:], Q, "valid")),
    "one sum": ("summod", lambda: hx.summod(ones(2**50), Q)),
    "sums for workers": ("summod", lambda: hx.summod(ones(3, 2**50), Q)),
    "sums across rows": ("dotmod", lambda: hx.dotmod(A, A, Q, axis=0)),
    "one long product": ("prodmod", lambda: hx.prodmod(ones(2**50), Q)),
    "products across rows": ("prodmod", lambda: hx.prodmod(A, Q, axis=0)),
    "running products": ("cumprodmod", lambda: hx.cumprodmod(A, Q, out=sink())),
    "short running sums": ("cumsummod", lambda: hx.cumsummod(SHORT, Q, out=sink(8))),
    "natural order": ("dft", lambda: hx._core.dft(A, Q, out=sink())),
    "matrix product": ("matmulmod", lambda: hx.matmulmod(ones(8, 2**40), ones(2**40, 8), Q)),
    "narrow product": (
        "matmulmod",
        lambda: hx.matmulmod(ones(16, 2**40, dtype=np.int8), ones(2**40, 8), Q),
    ),
    "interleaved matrices": ("matmulmod", interleaved_matrices),
    "wrapping product": ("matmul_wrap", lambda: hx.matmul_wrap(ones(8, 2**40), ones(2**40, 8))),
    "table times vector": ("matmul_wrap", lambda: hx.matmul_wrap(A, ROW, out=TALLY[:, 0])),
    "one wrapping sum": ("dot_wrap", lambda: hx.dot_wrap(ones(2**50), ones(2**50))),
    "wrapping sums across rows": ("dot_wrap", lambda: hx.dot_wrap(A, A, axis=0)),
    "RNS": ("run_program", lambda: hx.rns.convert(ones(ROWS, 64, 1024), LIMBS, [5, 7], out=PAIR)),
    "RNS to floats": ("run_program", lambda: hx.rns.to_float(ones(64, 2**26), LIMBS)),
    "products with a key": ("multiply_keys", many_products),
    "division of transformed limbs": ("divide_limbs", wide_division),
    "blind rotation": ("multiply_externally", long_rotation),
    "LWE key switch": ("switch_lwe_key", long_switch),
    "uniform": ("sample_uniform", lambda: RING.uniform(2**10)),
    "ternary": ("sample_ternary", lambda: RING.ternary(2**11, signed=True)),
    "gaussian": ("sample_gaussian", lambda: RING.gaussian(2**8, 2.0**58)),
    "digits": ("split_digits", lambda: hx.gadget_decompose(ones(2**22), 2**64, 1, 60)),
    "primes": ("filter", lambda: hx.ntt_primes(1, [64] * 2**16)),
    "root": ("smallest_root", lambda: hx.root_of_unity(2**32, 2**64 - 2**32 + 1)),
}


class Handler:
    def __init__(self):
        self.function, self.place, self.busy = None, None, False
        self.a, self.transformed = samples.known_pair(2**12, Q)

    def library_is_right(self):
        """Large enough for the pool of threads."""
        result = hx.ntt_forward(np.tile(self.a, (8, 1)), Q)
        return bool((result == self.transformed).all())

    def __call__(self, number, frame):
        if self.function is None or frame.f_code is Handler.__call__.__code__ or self.busy:
            return
        self.busy = True
        try:
            before, self.place = self.place, (frame.f_code, frame.f_lasti)
            line = linecache.getline(frame.f_code.co_filename, frame.f_lineno)
            if before == self.place and self.function + "(" in line:
                self.function = None
                raise KeyboardInterrupt(self.library_is_right())
        finally:
            self.busy = False


def main(threads):
    hx.set_num_threads(threads)
    handler = Handler()
    signal.signal(signal.SIGINT, handler)
    print("ready", flush=True)
    references = sys.getrefcount(1)
    for name, (function, call) in CALLS.items():
        signal.alarm(60)  # ends the process if the call is deaf
        print(name, end=": ", flush=True)
        try:
            handler.function, handler.place = function, None
            call()
            handler.function, verdict = None, "ran to its end"
        except KeyboardInterrupt as stop:
            verdict = "stopped" if stop.args[0] and handler.library_is_right() else "wrong"
        # The objects that are moved are all the int 1.
        print(verdict if math.isclose(sys.getrefcount(1), references, abs_tol=N / 2) else "leaks")
    signal.signal(signal.SIGINT, signal.SIG_IGN)


if __name__ == "__main__":
    main(int(sys.argv[1]))
