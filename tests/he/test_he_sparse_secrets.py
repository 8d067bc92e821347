"""A sparse secret has 128 bits of security, or says that it has not."""

import re
from itertools import product

import pytest
from he_storage import saved

import hexlufunc as hx
from hexlufunc.he import CKKS

# From github.com/jdumezy/sparse-key-estimate at commit aa2c40d.
WEIGHTS = [32, 64, 128, 192, 256, 512, 1024, 2048]
LIMITS = {
    2**12: [19, 57, 85, 96, 100, 104, 105, 106],
    2**13: [37, 112, 167, 186, 196, 208, 211, 213],
    2**14: [77, 227, 332, 367, 387, 415, 424, 428],
    2**15: [162, 464, 665, 737, 771, 826, 851, 861],
    2**16: [345, 954, 1344, 1475, 1545, 1653, 1707, 1730],
}
LIMITS[2**17] = LIMITS[2**16]
RELEASED = {2**15: 767, 2**16: 1553, 2**17: 3104}


def scheme_of(n, bits, weight):
    count = -(-bits // 60)
    scheme = CKKS(n, [(bits + i) // count for i in range(count)], secret_weight=weight)
    assert scheme.ring.modulus.bit_length() == bits
    return scheme


@pytest.mark.parametrize(("n", "column"), list(product(LIMITS, range(len(WEIGHTS)))))
def test_each_limit_of_the_table(n, column):
    limit, weight = LIMITS[n][column], WEIGHTS[column]
    assert repr(scheme_of(n, limit, weight)).endswith(" 128-bit security")
    highest = [*WEIGHTS, n][column + 1] - 1  # a weight between two counts as the lower
    if weight >= 192 and limit < RELEASED.get(n, 0):
        with pytest.warns(RuntimeWarning, match=f"below 128-bit security.*allows {limit}"):
            assert "NOT SECURE" in repr(scheme_of(n, limit + 1, highest))
    else:
        with pytest.raises(ValueError, match=f"below 128-bit security.*allows {limit}"):
            scheme_of(n, limit + 1, highest)


@pytest.mark.parametrize(
    ("depth", "options"), [(9, {"bootstrap": True}), (16, {}), (33, {}), (60, {})]
)
def test_a_released_choice_warns_and_names_a_safe_weight(depth, options):
    with pytest.warns(RuntimeWarning, match="about 123 bits") as caught:
        scheme = CKKS.for_depth(depth, secret_weight=192, **options)
    assert {warning.filename for warning in caught} == {__file__}
    assert repr(scheme).endswith("NOT SECURE: only about 123 bits are assured")
    safe = eval(re.search(r"Use secret_weight=(\w+)", str(caught[0].message))[1])
    assert repr(CKKS.for_depth(depth, secret_weight=safe, **options)).endswith(" 128-bit security")

    with pytest.warns(RuntimeWarning, match="about 123 bits"):
        assert hx.he.load(saved(scheme)).parameters == scheme.parameters
    for accepted in ({"context": scheme}, {"insecure": True}):
        assert "NOT SECURE" in repr(hx.he.load(saved(scheme), **accepted))


def test_a_refusal_names_a_weight_that_serves():
    with pytest.raises(ValueError, match="Use secret_weight=256, or n=16384"):
        scheme_of(8192, 190, 64)
    assert "128-bit security" in repr(scheme_of(8192, 190, 256))


@pytest.mark.parametrize(
    ("depth", "options", "n"),
    [
        (1, {"secret_weight": 32}, 2**15),
        (3, {"secret_weight": 128}, 2**14),
        (1, {"secret_weight": 192, "n": 2**13}, 2**13),
        (38, {"secret_weight": 2048, "n": 2**16}, 2**16),
        (5, {"secret_weight": 128, "bootstrap": True}, 2**16),
    ],
)
def test_for_depth_uses_the_whole_table(depth, options, n):
    scheme = CKKS.for_depth(depth, **options)
    bits = int(re.search(r"(\d+) bits of modulus", repr(scheme))[1])
    assert scheme.n == n
    assert bits <= LIMITS[n][WEIGHTS.index(options["secret_weight"])]
    assert repr(hx.he.load(saved(scheme))) == repr(scheme)


def test_a_weight_that_is_too_low_for_a_depth_is_named():
    with pytest.raises(ValueError, match="Use a larger secret_weight or none"):
        CKKS.for_depth(8, secret_weight=32)
    assert CKKS.for_depth(8, secret_weight=64).max_level == 8
