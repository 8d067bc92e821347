"""TFHE at its real sizes, against plain integers."""

import io
import operator
import pickle
from dataclasses import replace
from functools import cache
from math import erfc, sqrt

import numpy as np
import pytest
import tfhe_noise

import hexlufunc as hx


def made(bits, failure_bits=64):
    return _made(bits, failure_bits)


@cache
def _made(bits, failure_bits):
    tfhe = hx.he.TFHE(bits, failure_bits=failure_bits)
    sk = tfhe.secret_key(seed=bits)
    return tfhe, sk, tfhe.bootstrap_keys(sk, seed=bits)


@pytest.fixture(scope="module", autouse=True)
def _free_the_keys():
    yield
    _made.cache_clear()


@pytest.mark.parametrize("failure_bits", [64, 128])
@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_a_table_is_read_at_every_value(bits, failure_bits):
    tfhe, sk, keys = made(bits, failure_bits)
    values, table = np.arange(2**bits), np.random.default_rng(bits).permutation(2**bits)
    result = tfhe.lookup(tfhe.encrypt(values.reshape(2, -1), sk), table, keys)
    assert tfhe.decrypt(result, sk).tolist() == table.reshape(2, -1).tolist()
    assert result.noise == 1


@pytest.mark.parametrize("failure_bits", [64, 128])
@pytest.mark.parametrize("bits", [5, 6])
@pytest.mark.slow
def test_the_large_sets_read_both_ends(bits, failure_bits):
    tfhe, top = hx.he.TFHE(bits, failure_bits=failure_bits), 2**bits - 1
    keys = tfhe.bootstrap_keys(sk := tfhe.secret_key())
    result = tfhe.lookup(tfhe.encrypt([0, top], sk), lambda x: (5 * x + 9) % 2**bits, keys)
    assert tfhe.decrypt(result, sk).tolist() == [9, 4]


def test_each_element_can_have_its_own_table():
    tfhe, sk, keys = made(2)
    tables = np.random.default_rng(0).integers(0, 4, (2, 3, 4))
    result = tfhe.lookup(tfhe.encrypt([3, 0, 2], sk), tables, keys)
    assert tfhe.decrypt(result, sk).tolist() == tables[:, [0, 1, 2], [3, 0, 2]].tolist()
    assert tfhe.decrypt(tfhe.lookup(result[1, 2], range(4), keys), sk) == tables[1, 2, 2]
    assert tfhe.decrypt(tfhe.lookup(result[:0], range(4), keys), sk).shape == (0, 3)


def test_a_function_can_give_an_entry_for_each_element():
    tfhe, sk, keys = made(2)
    values, weights = np.array([1, 3, 0, 2]), np.array([0, 1, 1, 3])
    result = tfhe.lookup(tfhe.encrypt(values, sk), lambda v: (v + 2 * weights) % 4, keys)
    assert tfhe.decrypt(result, sk).tolist() == [1, 1, 2, 0]


def test_what_stems_from_two_secret_keys_does_not_mix():
    tfhe, sk, keys = made(1)
    ours, theirs = tfhe.encrypt([1], sk), tfhe.encrypt([1], tfhe.secret_key())
    theirs = tfhe.sum(hx.he.stack([tfhe.invert(theirs[::-1])]))
    result = tfhe.gate("or", tfhe.lookup(ours, [0, 1], keys), ours, keys)
    for call in [
        lambda: tfhe.decrypt(theirs, sk),
        lambda: tfhe.sub(result, theirs),
        lambda: tfhe.lookup(theirs, [0, 1], keys),
        lambda: tfhe.gate("xor", theirs, theirs, keys),
        lambda: hx.he.stack([ours, theirs]),
    ]:
        with pytest.raises(ValueError, match="two secret keys"):
            call()
    by_hand = hx.he.TFHECiphertext(ours.data, tfhe.parameters)
    assert tfhe.decrypt(by_hand, sk).tolist() == [1]
    assert tfhe.lookup(by_hand, [0, 1], keys).key_id == sk.key_id


@pytest.mark.parametrize("bits", [1, 2])
def test_the_advice_for_not_works(bits):
    tfhe, sk, keys = made(bits)
    ct = tfhe.encrypt(np.array([np.False_, 1], object), sk)
    with pytest.raises(ValueError, match="For not, use") as refusal:
        tfhe.gate("not", ct, ct, keys)
    advice = str(refusal.value).split("For not, use ")[1].rstrip(".")
    negated = eval(advice, {name: getattr(tfhe, name) for name in dir(tfhe)} | {"ct": ct})
    assert tfhe.decrypt(negated, sk).tolist() == [1, 0]


@pytest.mark.parametrize("options", [(1,), (2,), (1, 128)])
@pytest.mark.parametrize("name", ["and", "or", "xor", "nand", "nor", "xnor"])
def test_gates(options, name):
    tfhe, sk, keys = made(*options)
    a, b = np.array([[0], [1]]), np.array([0, 1])
    plain = operator.xor if "x" in name else operator.and_ if "and" in name else operator.or_
    result = tfhe.gate(name, tfhe.encrypt(a, sk), tfhe.encrypt(b, sk), keys)
    assert (
        tfhe.decrypt(result, sk).tolist()
        == (plain(a, b) ^ (name[0] == "n" or name == "xnor")).tolist()
    )


def test_sums_and_multiples():
    tfhe, sk, keys = made(4)
    x, y = np.array([[1, 2, 3], [4, 0, 2]]), np.array([3, 1, 0])
    a, b = tfhe.encrypt(x, sk), tfhe.encrypt(y, sk)
    result = tfhe.add_plain(tfhe.sub(tfhe.multiply_plain(a, [3, 2, -1]), b), [[3], [4]])
    assert tfhe.decrypt(result, sk).tolist() == (x * [3, 2, -1] - y + [[3], [4]]).tolist()
    assert result.noise == 4
    assert tfhe.decrypt(tfhe.sum(a, -1), sk).tolist() == [6, 6]
    assert tfhe.decrypt(tfhe.invert(b), sk).tolist() == (15 - y).tolist()
    five = tfhe.sum(hx.he.stack([b] * 5))
    assert tfhe.decrypt(tfhe.lookup(five, lambda v: v // 5, keys), sk).tolist() == y.tolist()


@pytest.mark.parametrize("failure_bits", [64, 128])
@pytest.mark.parametrize("bits", range(1, 7))
def test_five_fresh_results_fail_rarely_and_too_many_are_refused(bits, failure_bits):
    tfhe = hx.he.TFHE(bits, failure_bits=failure_bits)
    p, ct = tfhe.parameters, tfhe.encrypt(0, tfhe.secret_key())
    most = int(p.max_noise)
    variance = most**2 * p.fresh_variance + p.switch_variance
    assert most >= 5
    assert erfc(2.0 ** -(bits + 2) / sqrt(2 * variance)) < 2 ** -(failure_bits + 3)
    with pytest.raises(ValueError, match=rf"takes {most}\. Refresh"):
        tfhe.add(tfhe.sum(hx.he.stack([ct] * most)), ct)


@pytest.mark.parametrize("failure_bits", [64, 128])
@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_the_noise_is_that_of_the_model(bits, failure_bits):
    assert tfhe_noise.fresh_ratio(*made(bits, failure_bits), 6) == pytest.approx(1, abs=0.2)
    assert tfhe_noise.switch_ratio(*made(bits, failure_bits), 600) == pytest.approx(1, abs=0.2)


def test_the_chance_of_failure_is_part_of_a_scheme():
    tfhe, sk, _ = made(1, 128)
    hx.he.save(file := io.BytesIO(), {"scheme": tfhe, "x": tfhe.encrypt(1, sk)})
    loaded = hx.he.load(file.getvalue())
    for scheme in (loaded["scheme"], pickle.loads(pickle.dumps(tfhe))):
        assert repr(scheme) == "TFHE(bits=1, failure_bits=128)"
        assert scheme.decrypt(loaded["x"], sk) == 1
    with pytest.raises(ValueError, match=r"failure_bits=128\), and this is TFHE\(bits=1\)"):
        hx.he.TFHE(1).invert(loaded["x"])
    with pytest.raises(ValueError, match="64 or 128"):
        hx.he.TFHE(1, failure_bits=40)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_signed_values(bits):
    tfhe, sk, keys = made(bits, 128)
    values = np.arange(2**bits) - 2 ** (bits - 1)
    ct, table = tfhe.encrypt(values, sk, signed=True), np.roll(values, 1)
    assert tfhe.decrypt(ct, sk, signed=True).tolist() == values.tolist()
    for given, expected in [(lambda v: -1 - v, -1 - values), (table, table[values])]:
        result = tfhe.lookup(ct, given, keys, signed=True)
        assert tfhe.decrypt(result, sk, signed=True).tolist() == expected.tolist()
    with pytest.warns(RuntimeWarning, match="need signed=True"):
        tfhe.decrypt(ct, sk)
    with pytest.warns(RuntimeWarning, match=f"outside {values[0]} to {values[-1]}"):
        tfhe.decrypt(tfhe.add_plain(ct, 1), sk, signed=True)


def test_comparisons():
    tfhe, sk, keys = made(3, 128)
    a, b = tfhe.encrypt([2, 5, 4, 7, 0], sk), tfhe.encrypt([5, 2, 4, 0, 7], sk)
    less = tfhe.lookup(tfhe.sub(a[:3], b[:3]), lambda v: v < 0, keys, signed=True)
    assert tfhe.decrypt(less, sk).tolist() == [1, 0, 0]
    for compare, other in [(operator.eq, b), (operator.ne, b), (operator.eq, 2)]:
        with pytest.raises(TypeError, match="cannot be compared") as refusal:
            compare(a, other)
    advice = str(refusal.value).split("answer use ")[1].split(", or else")[0]
    equal = eval(advice, {"lookup": tfhe.lookup, "sub": tfhe.sub, "a": a, "b": b, "keys": keys})
    assert tfhe.decrypt(equal, sk).tolist() == [0, 0, 1, 0, 0]
    unequal = tfhe.add_plain(tfhe.multiply_plain(equal, -1), 1)
    assert tfhe.decrypt(unequal, sk).tolist() == [1, 1, 0, 1, 1]
    assert {a: 1}[a] == 1


def test_whole_look_ups_have_that_noise():
    assert tfhe_noise.lookup_ratio(*made(1), 128) == pytest.approx(1, abs=0.4)  # 3 deviations


def test_every_back_end_and_thread_count_gives_the_same_bits():
    tfhe, sk, keys = made(1)
    ct, results, usual = tfhe.encrypt([0, 1], sk, seed=1), [], hx.backend()
    try:
        for threads, name in enumerate(hx.backends()):
            hx.set_backend(name)
            hx.set_num_threads(1 + threads % 2)
            results.append(tfhe.lookup(ct, [1, 0], keys).data)
    finally:
        hx.set_backend(usual)
        hx.set_num_threads(1)
    assert all((data == results[0]).all() for data in results)


def test_objects_are_saved_and_pickled(tmp_path):
    tfhe, sk, keys = made(1)
    ct = tfhe.add(*tfhe.encrypt([[0, 1], [1, 0]], sk))
    hx.he.save(tmp_path / "request.npz", {"scheme": tfhe, "keys": keys, "x": ct})
    hx.he.save(tmp_path / "secret.npz", sk)
    request = hx.he.load(tmp_path / "request.npz", mmap=True)
    assert (request["x"].noise, request["keys"].rotation.flags.writeable) == (2, False)
    result = pickle.loads(pickle.dumps(request["scheme"])).lookup(
        request["x"], [0, 1], request["keys"]
    )
    secret = hx.he.load(tmp_path / "secret.npz", tfhe)
    assert tfhe.decrypt(pickle.loads(pickle.dumps(result)), secret).tolist() == [1, 1]
    with pytest.raises(ValueError, match="bits=1, where the context has 2"):
        hx.he.load(tmp_path / "secret.npz", hx.he.TFHE(2))
    with pytest.raises(ValueError, match="below 2"):
        hx.he.save(io.BytesIO(), replace(sk, data=sk.data + 1))


def test_refusals():
    tfhe, sk, keys = made(2)
    ct = tfhe.encrypt([1, 3], sk)
    for call, kind, message in [
        (lambda: hx.he.TFHE(7), ValueError, "from 1 to 6"),
        (lambda: tfhe.encrypt([4], sk), ValueError, "is 4, and must be from 0 to 3"),
        (lambda: tfhe.encrypt(-1, sk), ValueError, "is -1"),
        (lambda: tfhe.encrypt(2**70, sk), ValueError, str(2**70)),
        (lambda: tfhe.encrypt(np.array([1.5]), sk), TypeError, "integers"),
        (lambda: tfhe.lookup(ct, [0, 1, 2, 4], keys), ValueError, "table is 4"),
        (lambda: tfhe.lookup(ct, [0, 1], keys), ValueError, "needs 4 entries"),
        (lambda: tfhe.lookup(ct, np.zeros((3, 4), int), keys), ValueError, "broadcast"),
        (lambda: tfhe.lookup(replace(ct, noise=1e6), range(4), keys), ValueError, "noise"),
        (lambda: tfhe.lookup(ct, range(4), made(1)[2]), ValueError, "bits=1"),
        (lambda: tfhe.encrypt([1, 2.0], sk), TypeError, "is 2.0, of type float"),
        (lambda: tfhe.multiply_plain(ct, ct), TypeError, "must be plain"),
        (lambda: tfhe.add(ct, 1), TypeError, "add_plain"),
    ]:
        with pytest.raises(kind, match=message):
            call()
    for overflowed in (tfhe.add(ct, ct), tfhe.lookup(tfhe.add(ct, ct), range(4), keys)):
        with pytest.warns(RuntimeWarning, match="outside 0 to 3"):
            tfhe.decrypt(overflowed, sk)
