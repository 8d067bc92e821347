"""What an encrypted array refuses comes with a cure, and the cure gives numpy's result."""

import re

import numpy as np
import pytest
from he_storage import saved

import hexlufunc as hx
from hexlufunc.he import Context

SMALL = {"n": 64, "insecure": True, "seed": 1}
AGES = np.array([49, 50, 50, 51, 20, 80])
CTX = Context.fit(lambda x: x, AGES, **SMALL)
X = CTX.encrypt(AGES)


def advice_of(call, pattern):
    with pytest.raises(TypeError, match=pattern) as refusal:
        call()
    return re.search(pattern, str(refusal.value))[1]


def test_a_function_of_scipy_keeps_its_own_name():
    special = pytest.importorskip("scipy.special")
    assert advice_of(lambda: special.expit(X), r"^(\S+) cannot") == "scipy.special.expit"


@pytest.mark.parametrize(
    ("call", "name"),
    [(np.fft.hfft, "np.fft.hfft"), (np.linalg.norm, "np.linalg.norm"), (np.exp, "np.exp")],
)
def test_functions_of_numpy_are_named_by_their_path(call, name):
    assert advice_of(lambda: call(X), r"^(\S+) cannot") == name


@pytest.mark.parametrize(
    "call", [lambda path: np.save(path, X), lambda path: np.savez(path, x=X)], ids=["save", "savez"]
)
def test_numpy_cannot_save_it_and_we_can(tmp_path, call):
    names = {"hx": hx, "path": tmp_path / "x.npz", "x": X, "ctx": CTX}
    code = advice_of(lambda: call(names["path"]), r"Use (hx.*\))\.$")
    assert not any(tmp_path.iterdir())
    _, loaded = (eval(part, names) for part in re.findall(r"hx\.he\.\w+\(.*?\)", code))
    assert CTX.decrypt(loaded).tolist() == AGES.tolist()


def test_a_list_of_arrays_is_saved_as_it_is_or_as_a_stack_or_a_dict():
    assert np.array_equal(CTX.decrypt(hx.he.load(saved([X, -X]), CTX)), [AGES, -AGES])
    with pytest.raises(TypeError, match=r"np\.stack"):
        hx.he.stack([X, X])
    assert CTX.decrypt(hx.he.load(saved(np.stack([X, -X])), CTX))[1].tolist() == (-AGES).tolist()
    assert CTX.decrypt(hx.he.load(saved({"x": X}), CTX)["x"]).tolist() == AGES.tolist()
