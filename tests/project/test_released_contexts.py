"""The files, contexts and choices of the release 780d742 still hold.

That release made the data in `released/780d742/`, by running release_contexts.py.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import release_contexts
from release_contexts import FITTED, FLOATS, PROGRAMS

import hexlufunc as hx
from hexlufunc.he._packing.keyring import Keyring

FOLDER = Path(__file__).parent / "released" / "780d742"
RECORD = json.loads((FOLDER / "record.json").read_text(encoding="utf-8"))


@pytest.fixture(params=["npz", "pickle"])
def stored(request):
    def load(name):
        if request.param == "npz":
            return hx.he.load(FOLDER / f"{name}.npz", insecure=True)
        return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())

    return load


@pytest.mark.filterwarnings("ignore:These parameters are below 128-bit security")
def test_for_depth_chooses_the_same_parameters():
    released = {call: found for call, found in RECORD["for_depth"].items() if found}
    assert {call: release_contexts.choice(call) for call in released} == released


@pytest.mark.parametrize("bits", RECORD["TFHE"])
def test_tfhe_has_the_same_parameters_and_seeded_results(bits):
    assert release_contexts.tfhe_sample(int(bits)) == RECORD["TFHE"][bits]


@pytest.mark.parametrize("name", FITTED)
def test_a_public_context_serves_its_function(stored, name):
    (function, example, _), items = FITTED[name], stored(name)
    owner, public = hx.he.load(FOLDER / f"{name}-owner.npz", insecure=True), items["public"]
    for found, expected in [
        (items["view"], example[..., ::-2]),
        (items["y"], function(example)),
        (function(public.bind(items["x"])), function(example)),
        (function(public.encrypt(-example)), function(-example)),
        (function(public.bind(owner.encrypt(example))) + items["y"], 2 * function(example)),
    ]:
        np.testing.assert_allclose(owner.decrypt(found), expected, rtol=0, atol=1e-4)


def test_bare_keys_and_ciphertexts_work_with_new_ones(stored):
    items = stored("bare")
    ckks, sk, old = items["scheme"], items["secret_key"], items["ciphertexts"]
    rows = np.pad(FLOATS, [(0, 0), (0, 1)])
    for new in (ckks.encrypt(ckks.encode(FLOATS), key) for key in (sk, items["public_key"])):
        ct = ckks.relinearize(ckks.multiply(old, new), items["relin_key"], rescale=True)
        ct = ckks.rotate(ckks.bootstrap(ct, items["bootstrap_keys"]), 1, items["rotation_keys"])
        ct = ckks.reencrypt(ckks.rotate(ct, 2, ckks.rotation_keys(sk)), items["reencryption_key"])
        found = ckks.decode(ckks.decrypt(ct, items["other_key"]))
        np.testing.assert_allclose(found, np.roll(rows**2, -3, axis=1), rtol=0, atol=1e-4)


def test_a_sparse_scheme_opens_with_a_warning():
    with pytest.warns(RuntimeWarning, match="secret_weight=256"):
        loaded = hx.he.load(FOLDER / "sparse.npz")["scheme"]
    with pytest.warns(RuntimeWarning, match="secret_weight=256"):
        unpickled = pickle.loads((FOLDER / "sparse.pickle").read_bytes())["scheme"]
    assert loaded.parameters == unpickled.parameters
    assert loaded.moduli.tolist() == hx.ntt_primes(32768, [59] * 13).tolist()


def test_tfhe_objects(stored):
    items = stored("bare")
    tfhe, sk, ct = items["tfhe"], items["tfhe_key"], items["tfhe_ciphertext"]
    assert tfhe.parameters == ct.parameters == hx.he.TFHE(2).parameters
    total = tfhe.add(ct, tfhe.encrypt([3, 1, 0, 0], sk))
    assert tfhe.decrypt(total, sk).tolist() == [3, 2, 2, 3]


@pytest.mark.filterwarnings("ignore:After this step")  # the release allowed a chance of 2**-20
@pytest.mark.parametrize("place", range(len(PROGRAMS)))
def test_the_keys_that_fit_made_are_enough(place):
    program, record = release_contexts.program_of(*PROGRAMS[place]), RECORD["programs"][place]
    record = json.loads(record)
    scheme = eval(record["scheme"], vars(hx.he))
    sk = scheme.secret_key(seed=place)
    keys = Keyring(scheme, scheme.public_key(sk), sk)  # its defaults are those of old pickles
    if record["relin"] is not None:
        keys.make_relin_key(record["relin"])
    for element, level in record["rotations"]:
        keys.make_rotation_key(element, level)
    owner = hx.he.Context._of(keys, f"program {place}", ())
    found = owner.decrypt(program(*map(owner.public().encrypt, program.inputs)))
    np.testing.assert_allclose(found, program(*program.inputs), rtol=0, atol=1e-5)
