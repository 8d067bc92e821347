"""What was written against the release, or stored with it, still works.

The release itself made the data in `released/`, by running release_samples.py.
"""

import inspect
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import release_samples
from release_samples import KINDS, SCALE, SCHEMES, SEAL_FILES, VALUES, T, digest

import hexlufunc as hx

FOLDER = Path(__file__).parent / "released"
RECORD = json.loads((FOLDER / "record.json").read_text(encoding="utf-8"))


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


# ---- Names ----


def parameters_in(signature):
    return inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters


def still_serves(old, new):
    """Whether each call that suits the old description means the same under the new one."""
    if old == new or not (old.startswith("(") and new.startswith("(")):
        return old == new
    before, now = parameters_in(old), parameters_in(new)
    for place, (name, was) in enumerate(before.items()):
        if name not in now:
            return False
        keeps_kind = now[name].kind in (was.kind, was.POSITIONAL_OR_KEYWORD)
        keeps_place = was.kind >= was.KEYWORD_ONLY or list(now).index(name) == place
        if not (keeps_kind and keeps_place and was.default in (was.empty, now[name].default)):
            return False
    added = [p for name, p in now.items() if name not in before]
    return all(
        p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in added
    )


@pytest.mark.parametrize("record", ["record.json", "780d742/record.json"])
def test_every_public_name_takes_the_calls_that_it_took(record):
    now = release_samples.public_names()
    released = json.loads((FOLDER / record).read_text(encoding="utf-8"))["names"]
    broken = {
        name: (old, now.get(name))
        for name, old in released.items()
        if not still_serves(old, now.get(name, "gone"))
    }
    assert broken == {}


@pytest.mark.parametrize(
    ("new", "serves"),
    [
        ("(a, b=1, d=0, *, e=0, c=2)", True),
        ("(a=0, b=1, c=2, **more)", True),
        ("gone", False),
        ("(a, *, c=2)", False),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, /, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, b, *, c=2)", False),
        ("(a, b=1, *, c=3)", False),
        ("(a, b=1, *, c=2, d)", False),
    ],
)
def test_a_signature_may_only_grow(new, serves):
    assert still_serves("(a, b=1, *, c=2)", new) == serves


# ---- Seeded results ----


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("topic", ["samplers", *SCHEMES])
def test_seeds_and_operations_give_the_same_bits(backend, set_threads, topic, threads):
    set_threads(threads)
    assert release_samples.digests(topic) == RECORD["digests"][topic]


# ---- Pickles and SEAL's files ----


def test_pickled_rings():
    loaded = unpickled("rings")
    assert loaded == release_samples.rings()
    for ring in loaded.values():
        x = ring.from_ints(np.eye(ring.n, dtype=int))  # row i is X**i
        assert ring.to_ints(ring.polymul(x[1], x[-1]), True).tolist() == [-1] + [0] * (ring.n - 1)


def test_pickled_functions():
    loaded, now = unpickled("functions"), release_samples.functions()
    assert loaded == {name: now[name] for name in loaded}
    assert [int(mulmod(5, 6, 7)) for mulmod in loaded["mulmod"]] == [2, 2]


def check_values(he, pt, expected):
    found = he.decode(pt)[..., : len(VALUES)]
    if isinstance(he, hx.he.CKKS):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)
    else:
        assert found.tolist() == (expected % T).tolist()


def check_all_work(he, secret_key, public_key, relin_key, rotation_keys, plaintext, ciphertext):
    values = np.array(VALUES)
    check_values(he, plaintext, values)
    product = he.multiply(ciphertext, he.encrypt(he.encode(VALUES), public_key, seed=1))
    rotated = he.rotate(he.relinearize(product, relin_key), 1, rotation_keys)
    check_values(he, he.decrypt(rotated, secret_key), np.roll(values**2, -1))


@pytest.mark.parametrize("name", SCHEMES)
def test_pickled_schemes_and_objects(name):
    loaded = unpickled(name)
    he, squares = loaded["scheme"], np.array(VALUES) ** 2
    assert type(he) is getattr(hx.he, name)
    assert he.parameters == loaded["parameters"]
    check_all_work(he, *(loaded[kind] for kind in KINDS))
    check_values(
        he, he.decrypt(loaded["squares"], loaded["secret_key"]), np.array([squares, -squares])
    )
    # They kept the seeds that halve their files.
    made_now = release_samples.stored_objects(name, compact=True)
    for kind in ("public_key", "relin_key", "rotation_keys"):
        assert hx.he.seal.dumps(loaded[kind]) == hx.he.seal.dumps(made_now[kind])


@pytest.mark.parametrize("file", SEAL_FILES)
def test_seal_files(file):
    name, compact, compression = SEAL_FILES[file]
    raw = (FOLDER / file).read_bytes()
    stream = io.BytesIO(raw)
    he = hx.he.seal.load_parameters(stream, scale=SCALE if name == "CKKS" else None, insecure=True)
    loaded = {kind: getattr(hx.he.seal, f"load_{kind}")(stream, he) for kind in KINDS}
    assert stream.read() == b""
    check_all_work(he, **loaded)

    # The same objects give the same file today. CKKS's messages are floats, so they are reused.
    made_now = release_samples.stored_objects(name, compact)
    if name == "CKKS":
        made_now["plaintext"] = loaded["plaintext"]
        made_now["ciphertext"] = he.encrypt(
            loaded["plaintext"], loaded["secret_key"], seed=2, compact=compact
        )
    for kind in KINDS:
        assert digest(loaded[kind].data) == digest(made_now[kind].data), kind
    if compression == "none":  # a compressor's bytes vary with its version
        assert b"".join(hx.he.seal.dumps(made_now[kind]) for kind in ("scheme", *KINDS)) == raw
