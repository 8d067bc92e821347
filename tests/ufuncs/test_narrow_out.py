"""An `out=` that cannot hold every residue gives a warning."""

import numpy as np
import pytest

import hexlufunc as hx

Q = 2**40 + 15
CALLS = {
    "mulmod": lambda q, **options: hx.mulmod([2**39 + 5], 1, q, **options),
    "cumsummod": lambda q, **options: hx.cumsummod([2**39 + 5], q, **options),
    "dotmod": lambda q, **options: hx.dotmod([[2**39 + 5]], [1], q, **options),
    "polymul": lambda q, **options: hx.polymul([2**39 + 5], [1], q, **options),
    "matmulmod": lambda q, **options: hx.matmulmod([[2**39 + 5]], [1], q, **options),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("q", [Q, np.uint64(Q), np.array(Q), np.array(Q, object)])
def test_it_warns_and_the_cures_work(name, q):
    with pytest.warns(RuntimeWarning, match=f"{name}.*uint32.*modulo {Q}. Use uint64") as caught:
        CALLS[name](q, out=np.zeros(1, np.uint32))
    assert [warning.filename for warning in caught] == [__file__]
    assert CALLS[name](q, out=np.zeros(1, np.uint64)) == 2**39 + 5
    assert CALLS[name](q, out=np.zeros(1, np.uint32), casting="unsafe") == 5


@pytest.mark.parametrize(
    ("function", "dtype", "largest"),
    [
        (hx.reducemod, np.uint8, 2**8),
        (hx.reducemod, np.uint32, 2**32),
        (hx.reducemod, np.int32, 2**31),
        (hx.reducemod, np.int64, 2**63),
        (hx.reducemod, np.float32, 2**24 + 1),
        (hx.reducemod, np.complex128, 2**53 + 1),
        (hx.centermod, np.int16, 2**16),
        (lambda a, p, out: hx.scalemod(a, 2**64 - 1, p, out), np.uint16, 2**16),
    ],
)
def test_the_largest_modulus_that_fits(function, dtype, largest):
    a, out = np.array([-1, largest // 2]), np.zeros(2, dtype)
    expected = function(a, largest, out=np.zeros(2, object)).tolist()
    assert function(a, largest, out=out).tolist() == expected
    for q in (largest + 1, np.array([3, largest + 1], np.uint64)):
        with pytest.raises(RuntimeWarning, match=f"modulo {largest + 1}"):
            function(a, q, out=out)
    assert out.tolist() == expected  # as an error, it comes before any write
