"""Items of every form that hx.he.save stores, and their files as numpy and json see them."""

import io
import json
from dataclasses import astuple, fields

import he_files
import he_parties
import numpy as np

import hexlufunc as hx

BITS = [50, 40, 40, 55, 55]


def make_scheme(name, n=16, **options):
    return he_files.make_scheme(name, n, BITS, insecure=True, **options)


def make_arrays(scheme, sk):
    """Contexts, and arrays with each form of layout."""
    ctx = hx.he.Context(scheme, sk, seed=9)
    x = ctx.encrypt(np.arange(15).reshape(3, 5))
    early = ctx.public()
    return {
        "array": x,
        "view": x[::-2, 1:],
        "product": x * x,
        "sums": (x * x).sum(axis=0),
        "context": ctx,
        "public context": ctx.public(),
        "context that only encrypts": early,
    }


def make_items(scheme):
    whole, compact = he_files.make_objects(scheme), he_files.make_objects(scheme, compact=True)
    sk, ct = whole["secret_key"], whole["ciphertext"]
    low = scheme.rotation_keys(sk, [3], conjugation=False, level=1, seed=7, compact=True)
    return {
        "scheme": scheme,
        **whole,
        **{f"compact {kind}": compact[kind] for kind in he_files.SEEDED_KINDS},
        "batch": hx.he.stack([ct, scheme.negate(ct), ct])[::-2],
        "empty batch": hx.he.stack([ct])[:0],
        "plaintexts": hx.he.stack([whole["plaintext"]] * 2),
        "lowered product": scheme.mod_switch(scheme.multiply(ct, ct)),
        "low relin_key": scheme.relin_key(sk, level=0, seed=8),
        "low rotation_keys": low,
        "joined": whole["rotation_keys"] | low,
        "reencryption_key": scheme.reencryption_key(
            sk, other := scheme.secret_key(seed=10), seed=11
        ),
        "low reencryption_key": scheme.reencryption_key(other, sk, level=1, seed=12, compact=True),
        "no keys": scheme.rotation_keys(sk, [], conjugation=False),
        **make_arrays(scheme, sk),
        "dict": {'a "[name]" \\ é': {"x": ct}, "": {}},
    }


def make_bootstrap_items(bits=None):
    """On the shortest ring that has rotations."""
    ckks = hx.he.CKKS.for_depth(1, bootstrap=True, bootstrap_bits=bits, n=8, insecure=True)
    sk = ckks.secret_key(seed=1)
    ctx = hx.he.Context(ckks, sk, bound=0.5, seed=2)
    early = ctx.public()
    ctx._binding.keys.bootstrap()
    return {
        "scheme": ckks,
        "keys": ckks.bootstrap_keys(sk, seed=3),
        "compact keys for fewer slots": ckks.bootstrap_keys(sk, slots=2, seed=4, compact=True),
        "context": ctx.public(),
        "context without the keys": early,
    }


def every_primitive(x, y):
    p = np.polynomial.Polynomial([0.5, 1, 0.25])
    z = hx.he.polyval(p, hx.he.refresh(x, 1) @ np.array([[1, 0.5], [-1, 2]]) - y) * [1j, 2]
    return {"z": z.sum(axis=0), "more": (np.stack([-(y**1), y**0 + y**2, [3, 4]]), None, [1.5])}


def make_program_items():
    small, x = {"n": 8, "insecure": True}, np.array([[0.5, -1], [0.25, 1]])
    floats = hx.he.compile(every_primitive, x, x[0], ranges=[(-1, [1, 2]), None], **small)
    integers = hx.he.compile(lambda x: (x @ x.T, x.sum()), [[1, 2], [3, 4]], **small)
    ctx = hx.he.Context.for_program(integers, seed=1)
    return {
        "floats": floats,
        "integers": integers,
        "signature": floats.signature,
        "context": ctx.public(),
        "argument": (x := ctx.encrypt(np.array([[0, 1], [2, 3]]).T, compact=True)),
        "results": integers(x),
    }


def make_party_items():
    """Each message of a group of floats with a threshold, and of a bare one."""
    program = hx.he.compile(lambda x: (x * x).mean(), [1.0, 2.0], parties=3, n=8, insecure=True)
    g = he_parties.joined(program, 3, 2)
    y = program(g.ctx.encrypt([0.5, 1.0]))
    owner = hx.he.Context.for_program(program, seed=1)
    owner.decrypt(program(owner.encrypt([1.0, 1.0])))
    return {
        "program": program,
        "group": g.group,
        "bare group": hx.he.Group(make_scheme("BGV", 8), 2, steps=[1], noise_bits=5, seed=1),
        "key share": g.first[0],
        "relin share": g.second[1],
        "dealt share": g.dealt[2][0],
        "decryption share": g.parties[0].decryption_share(y, [0, 2]),
        "party": g.parties[0],
        "new party": hx.he.Party(g.group, 1, seed=2),
        "context": g.ctx,
        "owner": owner,
        "result": [y],
    }


def make_tfhe_items():
    """All but the bootstrap keys, which take 51 MB."""
    tfhe = hx.he.TFHE(1)
    ct = tfhe.encrypt([[0, 1, 1], [1, 0, 0]], sk := tfhe.secret_key(seed=1), seed=2)
    return {
        "scheme": tfhe,
        "secret_key": sk,
        "sum": tfhe.sum(ct),
        "view": ct[:, ::-2],
        "single": ct[0, 1],
        "empty": ct[:0],
        "by hand": hx.he.TFHECiphertext(ct.data[0], tfhe.parameters),
    }


def saved(item):
    hx.he.save(file := io.BytesIO(), item)
    return file.getvalue()


def unpacked(raw):
    with np.load(io.BytesIO(raw), allow_pickle=False) as members:
        arrays = dict(members)
    return json.loads(arrays.pop("header").tobytes()), arrays


def packed(header, arrays, writer=np.savez):
    """A file with true checksums. `header` is an object, or its text as bytes."""
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    writer(file := io.BytesIO(), header=np.frombuffer(text, np.uint8), **arrays)
    return file.getvalue()


def _keys_of(context):
    keys = context._binding.keys
    found = {name: getattr(keys, name) for name in ["public_key", "secret_key", "relin_key"]}
    found["bootstrap_keys"] = keys.bootstrap_keys
    found["rotation_keys"] = keys.rotations(keys.rotation_keys, 0) if keys.rotation_keys else None
    return {name: key for name, key in found.items() if key is not None}


def assert_same(a, b):
    assert type(a) is type(b)
    if isinstance(a, dict):
        assert list(a) == list(b)
        for name in a:
            assert_same(a[name], b[name])
    elif isinstance(a, tuple | list):
        assert_same(dict(enumerate(a)), dict(enumerate(b)))
    elif isinstance(a, hx.he.Program | hx.he.Signature | hx.he.Group | hx.he.Party):
        assert (str(a), saved(a)) == (str(b), saved(b))
    elif hasattr(a, "sender"):
        assert a == b
    elif isinstance(a, hx.he.Scheme | hx.he.TFHE):
        assert repr(a) == repr(b)
    elif isinstance(a, hx.he.Context):
        assert (repr(a), a._ranges, a._binding.key_id) == (repr(b), b._ranges, b._binding.key_id)
        assert a._signature == b._signature
        for name in ["bound", "centers_variance", "result_level", "largest_result"]:
            assert getattr(a._binding.keys, name) == getattr(b._binding.keys, name)
        assert_same(*map(_keys_of, (a, b)))
    elif isinstance(a, hx.he.BootstrapKeys):
        assert (a.parameters, a.slots, a.key_id) == (b.parameters, b.slots, b.key_id)
        assert a._design() == b._design()
        names = ["to_sparse", "from_sparse", "relin", "rotations"]
        for name in names + ["low_rotations"] * (a.low_rotations is not None):
            assert_same(getattr(a, name), getattr(b, name))
    elif isinstance(a, hx.he.TFHESecretKey | hx.he.TFHEKeys | hx.he.TFHECiphertext):
        for field in fields(a):
            np.testing.assert_array_equal(
                getattr(a, field.name), getattr(b, field.name), strict=True
            )
    elif isinstance(a, hx.he.EncryptedArray):
        x, y = a._packed, b._packed
        assert (repr(a), a._binding.key_id) == (repr(b), b._binding.key_id)
        assert astuple(x.value.with_ct(None)) == astuple(y.value.with_ct(None))
        assert (a._order, a._argument, a._limits) == (b._order, b._argument, b._limits)
        assert_same(x.value.ct, y.value.ct)
        np.testing.assert_equal(tuple(x.layout), tuple(y.layout))
    else:
        assert type(a.data) is type(b.data)
        parts = [x.data if isinstance(x.data, tuple) else [x.data] for x in (a, b)]
        for ours, theirs in zip(*parts, strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)
        for name in {field.name for field in fields(a)} - {"data"}:
            assert getattr(a, name) == getattr(b, name), name


def load_or_refuse(raw):
    """None after a ValueError. What loads must pass the checks of saving, and load again."""
    try:
        loaded = hx.he.load(raw, insecure=True)
    except ValueError as error:
        if "file" not in str(error):  # a stray one, as from numpy, names no cause
            raise
        return None
    assert_same(hx.he.load(saved(loaded), insecure=True), loaded)
    return loaded
