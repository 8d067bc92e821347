"""Multiply a batch of RNS polynomials, check it against Python integers, and time it."""

import argparse
import sys
import timeit
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

import hexlufunc as hx

_Residues = NDArray[np.uint64]

_BUILD_QUERIES: dict[str, tuple[Callable[[], str], str]] = {
    "--include-dir": (hx.get_include, "the folder of hexlufunc.h and hexl/hexl.hpp"),
    "--library-dir": (hx.get_library_dir, "the folder of libhexlufunc"),
    "--cmake-dir": (hx.get_cmake_dir, "the value for -DHEXL_DIR="),
    "--pkgconfig-dir": (hx.get_pkgconfig_dir, "the value for PKG_CONFIG_PATH"),
}


def _integer_product(a: list[int], b: list[int], q: int) -> list[int]:
    """Return a * b mod (X**n + 1, q) by Kronecker substitution: one product of huge integers."""
    n = len(a)
    width = (n * q * q).bit_length() // 8 + 1  # bytes that hold any coefficient of the product

    def pack(coefficients: list[int]) -> int:
        return int.from_bytes(b"".join(c.to_bytes(width, "little") for c in coefficients), "little")

    raw = (pack(a) * pack(b)).to_bytes(2 * n * width, "little")
    full = [int.from_bytes(raw[i : i + width], "little") for i in range(0, len(raw), width)]
    return [(low - high) % q for low, high in zip(full[:n], full[n:], strict=True)]


def _first_mismatch(a: _Residues, b: _Residues, product: _Residues, q: _Residues) -> str | None:
    for row in np.ndindex(product.shape[:-1]):
        modulus = int(q[row[-1]])
        expected = _integer_product(a[row].tolist(), b[row].tolist(), modulus)
        for i, (got, want) in enumerate(zip(product[row].tolist(), expected, strict=True)):
            if got != want:
                return f"product{[*row, i]} is {got} for q={modulus}; Python integers give {want}"
    return None


def _best_seconds(call: Callable[[], object]) -> float:
    number = max(1, int(0.01 / timeit.timeit(call, number=1)))
    return min(timeit.repeat(call, number=number, repeat=5)) / number


def _print_speed(a: _Residues, b: _Residues, q: _Residues) -> None:
    left, right, column = np.empty_like(a), np.empty_like(b), q[:, None]

    def multiply() -> None:
        hx.ntt_forward(a, q, out=left)
        hx.ntt_forward(b, q, out=right)
        hx.mulmod(left, right, column, out=left)
        hx.ntt_inverse(left, q, out=left)

    steps: dict[str, Callable[[], object]] = {
        "ntt_forward": lambda: hx.ntt_forward(a, q, out=left),
        "mulmod": lambda: hx.mulmod(a, b, column, out=left),
        "ntt_inverse": lambda: hx.ntt_inverse(a, q, out=left),
        "whole product": multiply,
    }
    for name, call in steps.items():
        seconds = _best_seconds(call)
        print(
            f"{name:14}{seconds / len(a) * 1e6:9.1f} us per polynomial"
            f"{seconds / a.size * 1e9:8.2f} ns per residue"
        )


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(text)


def _main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m hexlufunc",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    parser.add_argument("-n", type=_positive, default=4096, help="length, a power of two")
    parser.add_argument("--bits", type=_positive, default=50, help="size of each prime")
    parser.add_argument("--limbs", type=_positive, default=4, help="number of primes")
    parser.add_argument("--batch", type=_positive, default=2, help="number of products")
    parser.add_argument("--backend", choices=hx.backends(), default=hx.backend(), help="kernels")
    queries = parser.add_argument_group("for C and C++ builds", "These print and do nothing else.")
    for flag, (query, meaning) in _BUILD_QUERIES.items():
        queries.add_argument(
            flag,
            action="append_const",
            const=query,
            dest="queries",
            default=argparse.SUPPRESS,
            help=meaning,
        )
    options = parser.parse_args(argv)
    if "queries" in options:
        print(*(query() for query in options.queries), sep="\n")
        return 0

    hx.set_backend(options.backend)
    try:
        q = hx.ntt_primes(options.n, [options.bits] * options.limbs)
    except ValueError as error:
        parser.error(str(error))
    shape = (2, options.batch, options.limbs, options.n)
    a, b = np.random.default_rng().integers(0, q[:, None], shape, dtype=np.uint64)

    print(f"back end: {hx.backend()} (this CPU runs {', '.join(hx.backends())})")
    print(
        f"batch: {options.batch} x {options.limbs} limbs of {options.bits} bits, "
        f"modulo X**{options.n} + 1"
    )
    product = hx.ntt_inverse(hx.mulmod(hx.ntt_forward(a, q), hx.ntt_forward(b, q), q[:, None]), q)
    if mismatch := _first_mismatch(a, b, product, q):
        print(f"MISMATCH: {mismatch}", file=sys.stderr)
        return 1
    print(f"check: all {product.size} residues equal those from Python integers")
    _print_speed(a, b, q)
    return 0


if __name__ == "__main__":
    sys.exit(_main())
