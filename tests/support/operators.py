"""The table of ufuncs under test.

To add one, define it in reference.py and give it a row in OPERATORS. The tests of the rules that
every operator follows then cover it.
"""

from dataclasses import dataclass

import numpy as np
import pytest
import reference
import samples

import hexlufunc as hx

# How to make the operands that are not values from the length and q, so that they vary as q does.
# A root takes its order for the length.
PARAMETERS = {
    "root": lambda order, q: pow(reference.root_of_unity(order, q), 3, q),  # not the default root
    "e": lambda n, q: 5 + q % 7,
    "g": lambda n, q: 5 + 2 * (q % 101),
    "k": lambda n, q: 1 + q % 1009,
    "p": lambda n, q: q - q // 3,
}
MODULI = ("q", "p")


@dataclass(frozen=True)
class Operator:
    """An operator whose result is residues, in the shape of its values.

    The methods take a q even for operators that have none: it bounds the values that they make up.
    """

    name: str
    operands: tuple  # "q" is the modulus, PARAMETERS has the parameters, the rest are values
    signature: str | None = None

    @property
    def ufunc(self):
        return getattr(hx, self.name)

    @property
    def values(self):
        """The operands that hold values."""
        return [name for name in self.operands if name != "q" and name not in PARAMETERS]

    @property
    def moduli(self):
        return [name for name in self.operands if name in MODULI]

    def root_order(self, n):
        return n if self.name.startswith("cyclic") else 2 * n

    def arguments(self, values, q, **parameters):
        """Put values, q and the parameters in call order, making up the parameters not given."""
        known = dict(zip(self.values, values, strict=True), q=q, **parameters)
        for name in set(self.operands) - set(known):
            n = np.shape(values[0])[-1] if self.signature else None
            n = self.root_order(n) if name == "root" else n
            made = np.frompyfunc(PARAMETERS[name], 2, 1)(n, reference.ints(q))
            dtype = getattr(q, "dtype", np.uint64) if name in MODULI else np.uint64
            known[name] = np.asarray(made, dtype=dtype)
        return self.admissible([known[name] for name in self.operands])

    def admissible(self, arguments):
        """The arguments, without the values that the operator must refuse."""
        return arguments

    def sample(self, rng, shape, q, dtype=np.uint64):
        """Arguments with random reduced values."""
        limit = np.asarray(q, dtype=np.uint64)
        limit = limit[..., None] if self.signature else limit
        return self.arguments(
            [samples.uniform(rng, limit, shape).astype(dtype) for _ in self.values], q
        )

    def per_row(self, q):
        """Shape an array of moduli so that each serves one row."""
        return q if self.signature else q[..., None]

    def replace(self, arguments, **changes):
        return [changes.get(name, x) for name, x in zip(self.operands, arguments, strict=True)]

    def map_values(self, function, arguments):
        pairs = zip(self.operands, arguments, strict=True)
        return [function(x) if name in self.values else x for name, x in pairs]

    def out_within(self, a):
        """An out in the memory of the first operand, or None if there can be none."""
        return a

    def dtype(self, arguments, residues=np.uint64):
        """The dtype of the result, where residues would have the one given."""
        return np.dtype(residues)

    def expected(self, *arguments):
        """The result in Python integers, broadcast as the ufunc does."""
        return self._apply(getattr(reference, self.name), arguments)

    def _apply(self, definition, arguments):
        exact = [reference.ints(x) for x in arguments]
        if self.signature:
            return np.vectorize(definition, otypes=[object], signature=self.signature)(*exact)
        return np.asarray(np.frompyfunc(definition, len(exact), 1)(*exact), dtype=object)

    def check(self, *arguments, dtype=np.uint64, note="", **keywords):
        """Call the ufunc and compare its values, shape and dtype with the definition."""
        arguments = self.admissible(arguments)
        expected, dtype = self.expected(*arguments), self.dtype(arguments, dtype)
        result = self.ufunc(*arguments, **keywords)
        assert result.dtype == dtype, note
        assert_same(result, expected, note)
        return result


class Centring(Operator):
    def out_within(self, a):
        signed = np.dtype(np.int64).newbyteorder(a.dtype.byteorder)
        return a.view(signed) if a.itemsize == 8 else None

    def dtype(self, arguments, residues=np.uint64):
        return np.dtype(np.int64)


class Inversion(Operator):
    def admissible(self, arguments):
        """A value that has no inverse under one of its moduli becomes 1."""
        a, q = arguments
        shared = np.asarray(np.gcd(reference.ints(a), reference.ints(q)) != 1)
        if not shared.any():
            return arguments
        if isinstance(a, int):
            return [1, q]
        a = np.array(a)
        places = np.broadcast_to(np.arange(a.size).reshape(a.shape), shared.shape)
        a.flat[places[shared]] = 1
        return [a, q]


class Permutation(Operator):
    def dtype(self, arguments, residues=np.uint64):
        return np.asarray(arguments[0]).dtype.newbyteorder("=")


class Wrapping(Operator):
    def dtype(self, arguments, residues=np.uint64):
        dtypes = [np.asarray(x).dtype for x in arguments[: len(self.values)]]
        widths = {dtype.itemsize for dtype in dtypes if dtype.kind == "u"}
        return np.dtype(np.uint32 if 4 in widths and 8 not in widths else np.uint64)

    def expected(self, *arguments):
        definition = getattr(reference, self.name.removesuffix("_wrap"))
        q = 256 ** self.dtype(arguments).itemsize
        return self._apply(lambda *operands: definition(*operands, q), arguments)


class Sum(Operator):
    def out_within(self, a):
        return a[..., 0]


class MatrixProduct(Operator):
    def arguments(self, values, q):
        """Rows of n values become matrices of 2 by n and n by 3."""
        a, b = (np.asarray(x) for x in values)
        rows, columns = [a, a[..., ::-1]], [np.roll(b, shift, -1) for shift in range(3)]
        return [np.stack(rows, -2), np.stack(columns, -1), q][: len(self.operands)]

    def out_within(self, a):
        return a[..., :3]

    def expected(self, *arguments):
        return reference.matmulmod(*map(reference.ints, arguments))


class WrappingSum(Sum, Wrapping):
    def expected(self, *arguments):
        q = 256 ** self.dtype(arguments).itemsize
        return self._apply(lambda a, b: reference.dotmod(a, b, q), arguments)


class WrappingMatrixProduct(MatrixProduct, Wrapping):
    def expected(self, *arguments):
        return super().expected(*arguments, 256 ** self.dtype(arguments).itemsize)


OPERATORS = (
    Operator("addmod", ("a", "b", "q")),
    Operator("submod", ("a", "b", "q")),
    Operator("mulmod", ("a", "b", "q")),
    Operator("fmamod", ("a", "b", "c", "q")),
    Operator("submulmod", ("a", "b", "c", "q")),
    Operator("negmod", ("a", "q")),
    Operator("reducemod", ("a", "q")),
    Centring("centermod", ("a", "q")),
    Operator("powmod", ("a", "e", "q")),
    Inversion("invmod", ("a", "q")),
    Operator("scalemod", ("a", "q", "p")),
    Operator("ntt_forward", ("a", "q"), "(n),()->(n)"),
    Operator("ntt_inverse", ("a", "q"), "(n),()->(n)"),
    Operator("ntt_forward_with_root", ("a", "q", "root"), "(n),(),()->(n)"),
    Operator("ntt_inverse_with_root", ("a", "q", "root"), "(n),(),()->(n)"),
    Operator("cyclic_ntt_forward", ("a", "q"), "(n),()->(n)"),
    Operator("cyclic_ntt_inverse", ("a", "q"), "(n),()->(n)"),
    Operator("cyclic_ntt_forward_with_root", ("a", "q", "root"), "(n),(),()->(n)"),
    Operator("cyclic_ntt_inverse_with_root", ("a", "q", "root"), "(n),(),()->(n)"),
    Permutation("bit_reverse", ("a",), "(n)->(n)"),
    Permutation("automorphism_ntt", ("a", "g"), "(n),()->(n)"),
    Operator("polymul", ("a", "b", "q"), "(n),(n),()->(n)"),
    Operator("automorphism", ("a", "g", "q"), "(n),(),()->(n)"),
    Operator("mulmonomial", ("a", "k", "q"), "(n),(),()->(n)"),
    Wrapping("polymul_wrap", ("a", "b"), "(n),(n)->(n)"),
    Wrapping("automorphism_wrap", ("a", "g"), "(n),()->(n)"),
    Wrapping("mulmonomial_wrap", ("a", "k"), "(n),()->(n)"),
    Sum("summod", ("a", "q"), "(n),()->()"),
    Sum("dotmod", ("a", "b", "q"), "(n),(n),()->()"),
    Sum("prodmod", ("a", "q"), "(n),()->()"),
    Operator("cumsummod", ("a", "q"), "(n),()->(n)"),
    Operator("cumprodmod", ("a", "q"), "(n),()->(n)"),
    MatrixProduct("matmulmod", ("a", "b", "q"), "(m?,k),(k,n?),()->(m?,n?)"),
    WrappingSum("dot_wrap", ("a", "b"), "(n),(n)->()"),
    WrappingMatrixProduct("matmul_wrap", ("a", "b"), "(m?,k),(k,n?)->(m?,n?)"),
)


def named(*names):
    return [BY_NAME[name] for name in names]


def having(operand):
    return [op for op in OPERATORS if operand in op.operands]


BY_NAME = {op.name: op for op in OPERATORS}
MODULAR = having("q")
ELEMENTWISE = [op for op in OPERATORS if not op.signature]
ALONG_AN_AXIS = [op for op in OPERATORS if op.signature]
ROW_TO_ROW = [op for op in ALONG_AN_AXIS if op.signature.endswith("->(n)")]
RUNNING = named("cumsummod", "cumprodmod")
ON_POLYNOMIALS = [op for op in ROW_TO_ROW if op not in RUNNING]
SUMS = [op for op in ALONG_AN_AXIS if op not in ROW_TO_ROW]  # and the matrix products
ON_MATRICES = named("matmulmod", "matmul_wrap")
KEEPING_SHAPE = ELEMENTWISE + ROW_TO_ROW
NEGACYCLIC = [op for op in OPERATORS if op.name.startswith(("ntt_forward", "ntt_inverse"))]
CYCLIC = [op for op in OPERATORS if op.name.startswith("cyclic")]
TRANSFORMS = NEGACYCLIC + CYCLIC


def each(operators):
    """Run a test once for each of these operators, passed as `op`."""
    return pytest.mark.parametrize("op", operators, ids=lambda op: op.name)


def assert_same(result, expected, note=""):
    """Equal shapes and integers: no broadcasting, and no comparing through floats."""
    result, expected = reference.ints(result), reference.ints(expected)
    assert result.shape == expected.shape, note
    wrong = np.argwhere(result != expected)
    if len(wrong):
        first = tuple(wrong[0].tolist())
        pytest.fail(
            f"{len(wrong)} of {result.size} wrong, first at {first}: "
            f"{result[first]} instead of {expected[first]}. {note}"
        )
