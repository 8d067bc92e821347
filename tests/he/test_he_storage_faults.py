"""Whatever the bytes, hx.he.load gives a valid item or a ValueError that names the cause."""

import io
import json
import random
import struct
import tracemalloc
import zipfile

import he_files
import numpy as np
import pytest
from he_storage import (
    assert_same,
    load_or_refuse,
    make_bootstrap_items,
    make_items,
    make_party_items,
    make_program_items,
    make_scheme,
    make_tfhe_items,
    packed,
    saved,
    unpacked,
)

import hexlufunc as hx

SCHEME = make_scheme("CKKS", special=2)
ITEMS = make_items(SCHEME)
RAW = saved(ITEMS["compact ciphertext"])
HEADER, ARRAYS = unpacked(RAW)


def refused(raw, cause, context=SCHEME, most_bytes=2**20, **options):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            hx.he.load(raw, context, **options)
        assert tracemalloc.get_traced_memory()[1] < most_bytes
    finally:
        tracemalloc.stop()


def with_fields(item, **fields):
    header, arrays = unpacked(saved(item))
    header["item"] |= fields
    return packed(header, arrays)


def with_member(contents):
    """The ciphertext's file, with other bytes for its data."""
    with zipfile.ZipFile(io.BytesIO(RAW)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, contents if name == "array_0.npy" else old.read(name))
    return file.getvalue()


def test_every_truncation_is_named():
    for length in range(len(RAW)):
        with pytest.raises(ValueError, match="truncated"):
            hx.he.load(RAW[:length], SCHEME)
    refused(RAW + b"\0", "trailing bytes")
    refused(RAW + RAW, "lost or added")
    refused(RAW[:500] + RAW[501:], "lost or added")


def test_no_changed_byte_changes_the_item():
    with zipfile.ZipFile(io.BytesIO(RAW)) as archive:
        contents = [archive.read(name) for name in archive.namelist()]
    inside = {RAW.index(member) + i for member in contents for i in range(len(member))}
    for place in range(len(RAW)):
        changed = bytearray(RAW)
        changed[place] ^= 1 << place % 8
        try:
            loaded = hx.he.load(changed, SCHEME)
        except ValueError:
            continue
        assert place not in inside
        assert_same(loaded, ITEMS["compact ciphertext"])


@pytest.mark.parametrize("mapped", [False, True])
def test_the_last_chunk_is_checked_too(mapped, tmp_path):
    scheme, path = make_scheme("BFV", 2**13), tmp_path / "x.npz"
    key = scheme.public_key(scheme.secret_key())
    raw = bytearray(saved(key))
    raw[raw.index(key.data[-1, -1, -2:].tobytes())] ^= 1
    path.write_bytes(raw)
    refused(path, "fails its checksum", scheme, mmap=mapped)
    header, arrays = unpacked(saved(key))
    arrays["array_0"][1, 2, -1] = (q := scheme.moduli[2])
    path.write_bytes(packed(header, arrays))
    refused(path, f"not reduced modulo {q}", scheme, mmap=mapped)


@pytest.mark.parametrize("name", he_files.SCHEMES)
def test_each_limb_has_its_own_bound(name):
    items = make_items(scheme := make_scheme(name, special=2))
    q = scheme.moduli.tolist()
    for kind, bounds in {
        "plaintexts": q[:3] if name == "CKKS" else [he_files.PLAIN_MODULUS],
        "compact ciphertext": q[:3],
        "secret_key": q,
        "low relin_key": [q[0], *q[3:]],
        "low rotation_keys": q[:2] + q[3:],
    }.items():
        header, arrays = unpacked(saved(items[kind]))
        for limb, bound in enumerate(bounds):
            arrays["array_0"][..., limb, -1] = bound
            with pytest.raises(ValueError, match=f"not reduced modulo {bound}"):
                hx.he.load(packed(header, arrays), scheme)
            arrays["array_0"][..., limb, -1] = bound - 1
            assert hx.he.load(packed(header, arrays), scheme).data[..., limb, -1].max() == bound - 1


def test_other_files_are_named():
    refused(hx.he.seal.dumps(make_scheme("BFV")), r"hx\.he\.seal")
    refused(b"\x80\x04 a pickle", "not a file of hx.he.save")
    np.savez(file := io.BytesIO(), x=np.arange(3))
    refused(file.getvalue(), "lacks the header")
    refused(packed([], {}), "lacks the header")
    refused(packed(HEADER | {"version": 4}, ARRAYS), "version 4.*Upgrade")
    refused(packed(HEADER | {"version": True}, ARRAYS), "no valid version")
    refused(packed(HEADER, ARRAYS | {"more": np.arange(3)}), "does not list.*more")
    for other in [np.array([{}]), np.zeros(3), ARRAYS["array_0"].T]:
        refused(packed(HEADER, ARRAYS | {"array_0": other}), "not an array of")
    refused(packed(HEADER, ARRAYS | {"array_0": ARRAYS["array_0"].view(np.int64)}), "of int64")


def test_parameters_must_match_and_be_secure():
    refused(RAW, "other parameters: special=2, where the context has 1", make_scheme("CKKS"))
    refused(saved(SCHEME), "other parameters: n=16", make_scheme("CKKS", 32), insecure=True)
    for item in [SCHEME, ITEMS["secret_key"], {"x": ITEMS["batch"]}]:
        refused(saved(item), "below 128-bit security.*insecure=True", None)
    secure = hx.he.BFV(4096, [36, 36, 37], 65537)
    assert_same(hx.he.load(saved(secure)), secure)
    with pytest.raises(TypeError, match="context must be a Context"):
        hx.he.load(RAW, ITEMS["secret_key"])


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("ciphertext", {"kind": "Future"}, "unknown kind 'Future'"),
        ("ciphertext", {"noise": 1}, "unknown fields.*noise"),
        ("ciphertext", {"scale": "1"}, "scale='1'"),
        ("ciphertext", {"scale": -1}, "scale=-1"),
        ("ciphertext", {"scale": float("nan")}, "NaN"),
        ("ciphertext", {"correction_factor": 2}, "correction factor 2"),
        ("ciphertext", {"parameters": -1}, "number -1"),
        ("ciphertext", {"data": "header"}, "serves twice"),
        ("compact ciphertext", {"pair_seeds": None}, "shape"),
        ("compact relin_key", {"key_seeds": None}, "shape"),
        ("rotation_keys", {"elements": [3, 5, 6]}, "odd"),
        ("joined", {"elements": [3]}, "an element for each key"),
        ("scheme", {"scale": 40}, "scale=40"),
        ("array", {"shape": [30, 5]}, "has ciphertexts of shape"),
        ("array", {"bits": [0, 0, 1]}, "layout"),
        ("array", {"dtype": "int64"}, "dtype"),
        ("view", {"places": None}, "places"),
        ("context", {"example_largest": [1.0]}, "ranges"),
    ],
)
def test_a_wrong_field_is_named(kind, fields, cause):
    refused(with_fields(ITEMS[kind], **fields), cause)


@pytest.mark.parametrize("kind", ["array", "product"])
def test_the_scale_of_an_array_must_be_that_of_its_level(kind):
    header, arrays = unpacked(saved(ITEMS[kind]))
    header["item"]["ciphertexts"]["scale"] *= 2
    for context in [SCHEME, ITEMS["context"]]:
        refused(packed(header, arrays), "scale.*unfit for its level", context)


@pytest.mark.parametrize("noise", [-9.0, 1e3])
def test_the_noise_of_an_array_must_be_possible(noise):
    array = make_items(bfv := make_scheme("BFV"))["array"]
    refused(with_fields(array, noise=noise), "noise.*unfit for its level", bfv)


def test_bombs_take_little_memory():
    zeros = {"array_0": np.zeros(2**21, np.uint64)}
    refused(packed(HEADER, ARRAYS | zeros, np.savez_compressed), "compressed")
    for shape in [(2**40, 1, 3, 16), (0, 2**62, 2**62), (2**64,)]:
        description = {"descr": "<u8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file := io.BytesIO(), description)
        refused(with_member(file.getvalue()), "oversized.*shape")
    refused(packed(b" " * 2**22, {}), "oversized.*header takes")
    refused(packed(b'["\\\\",' + b"[" * 10**4, {}), "oversized.*nests")
    refused(packed(b"1" * 10**4, {}), "10000 digits")
    refused(packed(b"[" + b"{}," * (2**20 // 3 - 1) + b"0]", {}), "header", most_bytes=2**26)
    twice = {"kind": "dict", "items": dict.fromkeys("ab", HEADER["item"])}
    refused(packed(HEADER | {"item": twice}, ARRAYS), "serves twice")
    many = HEADER["parameters"] * 1000
    refused(packed(HEADER | {"parameters": many}, ARRAYS), "oversized.*moduli", most_bytes=2**23)
    header, _ = unpacked(saved(hx.he.CKKS(4096, [50])))
    header["parameters"][0] |= {"n": 2**21, "moduli": hx.ntt_primes(2**21, 50).tolist()}
    refused(packed(header, {}), "oversized.*coefficients", None)


def test_a_lying_directory_takes_little_memory():
    sizes = RAW.rindex(b"array_0.npy") + len("array_0.npy") + 4
    for place, numbers, cause in [
        (sizes, (2**60, 2**60), "oversized.*claims"),
        (sizes + 16, (0,), "overlaps"),
        (RAW.rindex(b"PK\6\6") + 32, (2**40,), "oversized.*members"),
    ]:
        struct.pack_into(f"<{len(numbers)}Q", changed := bytearray(RAW), place, *numbers)
        refused(changed, cause)


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.parametrize(
    "name", [*he_files.SCHEMES, "bootstrap", "recipe", "TFHE", "programs", "parties"]
)
def test_random_changes_behind_true_checksums(name):
    rng, outcomes = random.Random(name), set()
    numbers = [-1, 0, 1, 2, 3, 4, 32, 97, 2**31, 2**63, 2**64 - 1, 10**90, 0.5, 1e300]
    others = [None, True, "", "array_0", "array_1", [], ["array_0"], {}, *he_files.SCHEMES]
    kinds = ["dict", "Scheme", "Plaintext", "Ciphertext", "SecretKey", "PublicKey", "RelinKey"]
    kinds += ["ReencryptionKey", "BootstrapKeys"]
    if name in ("bootstrap", "recipe"):
        items, trials = make_bootstrap_items(14 if name == "recipe" else None), 200
    elif name == "programs":
        items, trials = make_program_items(), 600
        kinds += ["tuple", "Signature", "Program", "Context", "EncryptedArray"]
    elif name == "parties":
        items, trials = make_party_items(), 1200
        kinds += [
            "list",
            "Signature",
            "Group",
            "Party",
            "KeyShare",
            "DealtShare",
            "DecryptionShare",
        ]
    elif name == "TFHE":
        items, trials = make_tfhe_items(), 600
        kinds += ["TFHE", "TFHESecretKey", "TFHEKeys", "TFHECiphertext"]
    else:
        items, trials = make_items(make_scheme(name, special=1 + (name == "BGV"))), 600
    files = [unpacked(saved(item)) for item in items.values()]
    for _ in range(trials):
        header, arrays = rng.choice(files)
        header, arrays = json.loads(json.dumps(header)), dict(arrays)
        if arrays and rng.random() < 0.3:
            array = arrays[member := rng.choice(list(arrays))]
            cut = (slice(None),) * rng.randrange(array.ndim) + (slice(rng.randrange(3)),)
            arrays[member] = rng.choice([array[cut], array[None], array.max(0, initial=0)])
        else:
            node, key = rng.choice(list(places(header)))
            node[key] = rng.choice(kinds if key == "kind" else numbers + others)
        outcomes.add(load_or_refuse(packed(header, arrays)) is None)
    assert outcomes == {False, True}
