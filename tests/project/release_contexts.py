"""Samples of what the release 780d742 added: .npz files, contexts, and the parameters it chose.

    python tests/project/release_contexts.py COMMIT FOLDER

writes those of whichever hexlufunc is installed; tests/support must be on PYTHONPATH. The ones in
`released/780d742/` stand for what users have stored, so a test that fails is no reason to make them
again.
"""

import hashlib
import json
import pickle
import sys
import warnings
from dataclasses import astuple
from itertools import product
from pathlib import Path

import numpy as np
from he_expressions import Program
from release_samples import digest, public_names

import hexlufunc as hx

# ---- The parameters that were chosen ----


def for_depth_calls():
    for depth, bits, security in product((0, 1, 2, 5, 9, 20), (30, 40, 50), (128, 256)):
        yield f"CKKS.for_depth({depth}, {bits}, security={security})"
    for depth, weight in product((3, 14, 16, 34), (192, 256, 1024)):
        yield f"CKKS.for_depth({depth}, secret_weight={weight})"
    for depth, weight in product((1, 9, 14, 30), (None, 192, 1024)):
        yield f"CKKS.for_depth({depth}, bootstrap=True, secret_weight={weight})"
    yield "CKKS.for_depth(3, 35, 25, slots=20000)"
    yield "CKKS.for_depth(3, bootstrap=True, n=64, insecure=True)"
    yield "CKKS.for_depth(3, bootstrap=True, n=8192, secret_weight=192, insecure=True)"
    yield "CKKS.for_depth(3, bootstrap=True, n=65536, secret_weight=64, insecure=True)"
    for name, depth, t in product(("BFV", "BGV"), (0, 1, 2, 4, 8, 16), (2, 65537, 1073872897)):
        yield f"{name}.for_depth({depth}, {t})"
    for name in ("BFV", "BGV"):
        yield f"{name}.for_depth(3, 65537, security=192, slots=10000)"
        yield f"{name}.for_depth(3, 257, n=16, insecure=True)"


def choice(call):
    """A digest of the primes, digits and scale, with those that a bootstrap works in."""
    try:
        scheme = eval(call, vars(hx.he))
    except ValueError:
        return None
    design = getattr(scheme, "_design", None)  # the release has `_extended` in its place
    inner = design.inner if design else getattr(scheme, "_extended", None)
    text = scheme.parameters, getattr(scheme, "scale", None), inner
    return hashlib.sha256(repr(text).encode()).hexdigest()[:16]


def tfhe_sample(bits):
    tfhe = hx.he.TFHE(bits)
    sk = tfhe.secret_key(seed=1)
    arrays = [sk.data, sk.small, tfhe.encrypt([0, 1], sk, seed=2).data]
    if bits == 1:
        keys = tfhe.bootstrap_keys(sk, seed=3)
        arrays += [keys.rotation, keys.switch]
    return [*astuple(tfhe.parameters)[:13], sk.key_id, *map(digest, arrays)]


# ---- Contexts, with the function that each was fitted to ----

W = np.arange(6).reshape(3, 2) - 2
INTEGERS = np.array([[1, -2, 3], [4, 0, -1]])
FLOATS = INTEGERS / 4


def cubed_often(x):
    for _ in range(6):
        x = 1.5 * x - 0.5 * x**3
    return x


# A function, its example, and the options of fit().
FITTED = {
    "floats": (lambda x: ((x @ W + 0.1) ** 2).sum(axis=0), FLOATS, {}),
    "variance": (lambda x: x.var(axis=1) * x[:, 0], FLOATS, {}),
    "integers": (lambda x: (x * x @ W)[::-1] * W[0] + 1, INTEGERS, {}),
    "bootstrap": (cubed_often, FLOATS[0], {"bootstrap": True}),
}


def fitted_objects(name):
    function, example, options = FITTED[name]
    ctx = hx.he.Context.fit(function, example, n=8, insecure=True, seed=1, **options)
    x = ctx.encrypt(example)
    return ctx, {"public": ctx.public(), "x": x, "view": x[..., ::-2], "y": function(x)}


def bare_objects():
    ckks = hx.he.CKKS.for_depth(1, bootstrap=True, n=8, insecure=True)
    sk, other = ckks.secret_key(seed=1), ckks.secret_key(seed=2)
    tfhe = hx.he.TFHE(2)
    return {
        "scheme": ckks,
        "secret_key": sk,
        "other_key": other,
        "public_key": ckks.public_key(sk, compact=True),
        "relin_key": ckks.relin_key(sk),
        "rotation_keys": ckks.rotation_keys(sk, 1) | ckks.rotation_keys(sk, 2, compact=True),
        "reencryption_key": ckks.reencryption_key(sk, other),
        "bootstrap_keys": ckks.bootstrap_keys(sk, compact=True),
        "ciphertexts": ckks.encrypt(ckks.encode(FLOATS), sk),
        "tfhe": tfhe,
        "tfhe_key": tfhe.secret_key(seed=1),
        "tfhe_ciphertext": tfhe.encrypt([0, 1, 2, 3], tfhe.secret_key(seed=1)),
    }


def sparse_objects():
    """The release took this scheme for one of 128 bits."""
    return {"scheme": hx.he.CKKS(32768, [59] * 13, 2**40, secret_weight=192)}


def program_of(seed, integers):
    return Program(seed, integers, steps=1 + seed % 6)


def keys_of_program(seed, integers):
    """What a public context has, in far less room than its keys take."""
    program = program_of(seed, integers)
    n = [8, 32, 64, 256][seed % 4]
    ctx = hx.he.Context.fit(program, *program.inputs, n=n, insecure=True)
    keys = ctx._binding.keys
    return {
        "scheme": repr(ctx.scheme).partition("  #")[0],
        "relin": None if keys.relin_key is None else keys.relin_key.level,
        "rotations": [[g, keys._level_of(key)] for g, key in keys.rotation_keys.items()],
    }


PROGRAMS = list(product(range(200, 280), (False, True)))


def write(commit, folder):
    record = {
        "made by": {"commit": commit, "hexlufunc": hx.__version__, "numpy": np.__version__},
        "names": public_names(),
        "for_depth": {call: choice(call) for call in for_depth_calls()},
        "TFHE": {bits: tfhe_sample(bits) for bits in range(1, 7)},
        "programs": [json.dumps(keys_of_program(*case)) for case in PROGRAMS],
    }
    (folder / "record.json").write_text(json.dumps(record, indent=0) + "\n")
    samples = {"bare": bare_objects(), "sparse": sparse_objects()}
    for name in FITTED:
        owner, samples[name] = fitted_objects(name)
        hx.he.save(folder / f"{name}-owner.npz", owner)
    for name, objects in samples.items():
        hx.he.save(folder / f"{name}.npz", objects)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(objects))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Other data in the range")
    write(sys.argv[1], Path(sys.argv[2]))
