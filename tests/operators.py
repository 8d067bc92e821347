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

# How to make the operands that are neither values nor the modulus, from the length and the modulus.
PARAMETERS = {
    "root": lambda n, q: pow(reference.root_of_unity(2 * n, q), 3, q),  # not the default root
}


@dataclass(frozen=True)
class Operator:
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

    def arguments(self, values, q, **parameters):
        """Put values, q and the parameters in call order, making up the parameters not given."""
        known = dict(zip(self.values, values, strict=True), q=q, **parameters)
        for name in set(self.operands) - set(known):
            made = np.frompyfunc(PARAMETERS[name], 2, 1)(np.shape(values[0])[-1], reference.ints(q))
            known[name] = np.asarray(made, dtype=np.uint64)
        return [known[name] for name in self.operands]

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

    def expected(self, *arguments):
        """The result in Python integers, broadcast as the ufunc does."""
        definition = getattr(reference, self.name)
        exact = [reference.ints(x) for x in arguments]
        if self.signature:
            return np.vectorize(definition, otypes=[object], signature=self.signature)(*exact)
        return np.asarray(np.frompyfunc(definition, len(exact), 1)(*exact), dtype=object)

    def check(self, *arguments, dtype=np.uint64, note="", **keywords):
        """Call the ufunc and compare its values, shape and dtype with the definition."""
        expected = self.expected(*arguments)
        result = self.ufunc(*arguments, **keywords)
        assert result.dtype == dtype, note
        assert_same(result, expected, note)
        return result


OPERATORS = (
    Operator("addmod", ("a", "b", "q")),
    Operator("submod", ("a", "b", "q")),
    Operator("mulmod", ("a", "b", "q")),
    Operator("fmamod", ("a", "b", "c", "q")),
    Operator("negmod", ("a", "q")),
    Operator("reducemod", ("a", "q")),
    Operator("ntt_forward", ("a", "q"), "(n),()->(n)"),
    Operator("ntt_inverse", ("a", "q"), "(n),()->(n)"),
    Operator("ntt_forward_with_root", ("a", "q", "root"), "(n),(),()->(n)"),
    Operator("ntt_inverse_with_root", ("a", "q", "root"), "(n),(),()->(n)"),
)

BY_NAME = {op.name: op for op in OPERATORS}
ELEMENTWISE = [op for op in OPERATORS if not op.signature]
ALONG_AN_AXIS = [op for op in OPERATORS if op.signature]
TRANSFORMS = [op for op in OPERATORS if op.name.startswith(("ntt_forward", "ntt_inverse"))]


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
