"""hx.he.save and hx.he.load give back what they were given, in the documented format."""

import gzip
import io
import os
import stat
import tracemalloc
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import he_files
import numpy as np
import pytest
from he_storage import (
    assert_same,
    make_bootstrap_items,
    make_items,
    make_scheme,
    make_tfhe_items,
    packed,
    saved,
    unpacked,
)

import hexlufunc as hx
from hexlufunc.he import seal
from hexlufunc.he._storage import files, kinds, records

SAMPLE = Path(__file__).with_name("format_1.npz")
each_scheme = pytest.mark.parametrize("name", he_files.SCHEMES)
each_switch = pytest.mark.parametrize("options", [{}, {"special": 2, "digits": 2}], ids=str)
posix = pytest.mark.skipif(os.name != "posix", reason="it needs the file system of POSIX")


class Pipe:
    """It cannot seek, and gives little at a time."""

    def __init__(self, raw):
        self._file = io.BytesIO(raw)

    def read(self, size):
        return self._file.read(min(size, 4099))


@each_scheme
@each_switch
def test_every_item_comes_back(name, options, tmp_path):
    items = make_items(scheme := make_scheme(name, **options))
    for item in items.values():
        assert_same(hx.he.load(saved(item), scheme), item)
    hx.he.save(path := tmp_path / "all", items)
    raw = path.read_bytes()
    assert raw == saved(items)
    for source in [path, str(path), bytearray(raw), Pipe(raw), packed(*unpacked(raw))]:
        assert_same(hx.he.load(source, insecure=True), items)
    assert_same(hx.he.load(path, scheme, mmap=True), items)
    (other := tmp_path / "unaligned").write_bytes(packed(*unpacked(raw)))
    assert_same(hx.he.load(other, scheme, mmap=True), items)


@pytest.mark.parametrize("bits", [None, 14])
def test_what_bootstraps_comes_back(tmp_path, bits):
    items = make_bootstrap_items(bits)
    for item in items.values():
        assert_same(hx.he.load(saved(item), items["scheme"]), item)
    hx.he.save(path := tmp_path / "all", items)
    assert_same(hx.he.load(path, insecure=True, mmap=True), items)


def test_the_items_of_tfhe_come_back(tmp_path):
    items = make_tfhe_items()
    for item in items.values():
        assert_same(hx.he.load(saved(item), items["scheme"]), item)
    items["keys"] = items["scheme"].bootstrap_keys(items["secret_key"])
    hx.he.save(path := tmp_path / "all", items)
    assert_same(hx.he.load(path, mmap=True), items)


@pytest.mark.parametrize(
    ("n", "sizes", "bits"), [(4096, [40, 25, 40], None), (8192, [40, 25, 25, 25, 40], 8)]
)
def test_a_secure_context_does_not_admit_insecure_bootstrapping(n, sizes, bits):
    secure = hx.he.CKKS(n, sizes, 2**25)
    weak = hx.he.CKKS(n, sizes, 2**25, bootstrap=True, bootstrap_bits=bits, insecure=True)
    for item in weak, weak.bootstrap_keys(weak.secret_key(), slots=2048, compact=True):
        raw = saved(item)
        for context in None, secure:
            with pytest.raises(ValueError, match=r"^(?!.*corrupt).*below 128-bit security"):
                hx.he.load(raw, context)
        assert_same(hx.he.load(raw, weak), item)


def test_schemes_keep_their_options():
    schemes = {
        "sparse": make_scheme("CKKS", secret_weight=4),
        "no scale": hx.he.CKKS(4096, [36, 36, 37]),
        "one prime": hx.he.BFV(2048, [54], 257),
    }
    schemes["key"] = schemes["one prime"].public_key(schemes["one prime"].secret_key())
    assert_same(hx.he.load(saved(schemes), insecure=True), schemes)


def test_open_files_are_read_from_their_position(tmp_path):
    items = make_items(scheme := make_scheme("BGV"))
    (path := tmp_path / "x").write_bytes(bytes(64) + saved(items))
    for mapped in [False, True]:
        with path.open("rb") as file:
            file.seek(64)
            loaded = hx.he.load(file, scheme, mmap=mapped)
            assert file.read() == b""
        assert_same(loaded, items)
    (path := tmp_path / "x.gz").write_bytes(gzip.compress(saved(items)))
    with gzip.open(path) as file:
        with pytest.raises(ValueError, match="needs a file on disk"):
            hx.he.load(file, scheme, mmap=True)
        assert_same(hx.he.load(file, scheme), items)


def test_numpy_reads_aligned_arrays():
    items = make_items(make_scheme("CKKS"))
    header, arrays = unpacked(raw := saved(items))
    assert (header["format"], header["version"]) == ("hexlufunc.he", 3)
    assert header["parameters"][0]["moduli"] == items["scheme"].moduli.tolist()
    for name in ["batch", "secret_key", "rotation_keys", "low rotation_keys"]:
        data = arrays[header["item"]["items"][name]["data"]]
        np.testing.assert_array_equal(data, items[name].data, strict=True)
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        assert archive.testzip() is None
        for member in archive.infolist()[1:]:
            start = raw.index(archive.read(member), member.header_offset)
            values = start + member.file_size - arrays[member.filename[:-4]].nbytes
            assert (member.compress_type, values % 64) == (zipfile.ZIP_STORED, 0)


@each_switch
@pytest.mark.parametrize("kind", he_files.SEEDED_KINDS)
def test_compact_items_take_half(kind, options):
    items = make_items(make_scheme("BFV", 512, **options))
    assert len(saved(items[f"compact {kind}"])) < 0.56 * len(saved(items[kind]))


@pytest.mark.parametrize("kind", he_files.SEEDED_KINDS)
def test_a_changed_compact_item_is_stored_whole(kind):
    item = he_files.make_objects(scheme := make_scheme("BFV"), compact=True)[kind]
    item.data.flat[-1] //= 2
    he_files.assert_same(hx.he.load(saved(item), scheme), item)


@each_switch
def test_mapped_keys_rotate(options, tmp_path):
    items = make_items(bgv := make_scheme("BGV", **options))
    hx.he.save(path := tmp_path / "keys.npz", items["joined"])
    keys, sk = hx.he.load(path, bgv, mmap=True), items["secret_key"]
    assert not any(data.flags.writeable or data.ctypes.data % 64 for data in keys.data)
    if os.name == "posix":
        hx.he.save(path, bgv)  # the old file lives on for those who mapped it
    ct = bgv.mod_switch(bgv.encrypt(bgv.encode(np.arange(16)), sk), 1)
    for step in [1, 3]:
        rows = bgv.decode(bgv.decrypt(bgv.rotate(ct, step, keys), sk)).reshape(2, 8)
        np.testing.assert_array_equal(rows, np.roll(np.arange(16).reshape(2, 8), -step, 1))


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", ["whole", "seeded", "joined"])
def test_keys_are_never_held_twice(form, tmp_path):
    scheme, path = make_scheme("BFV", 2048), tmp_path / "keys.npz"
    keys = scheme.rotation_keys(scheme.secret_key(), compact=form == "seeded")
    keys = keys | keys if form == "joined" else keys
    assert peak_of(lambda: hx.he.save(path, keys)) < 0.05 * keys.nbytes
    assert keys.nbytes < peak_of(lambda: hx.he.load(path, scheme)) < 1.05 * keys.nbytes
    if form != "seeded":
        assert peak_of(lambda: hx.he.load(path, scheme, mmap=True)) < 0.05 * keys.nbytes
        pipe = Pipe(path.read_bytes())
        assert peak_of(lambda: hx.he.load(pipe, scheme)) < 1.2 * keys.nbytes


@posix
def test_a_secret_is_its_owners_alone(tmp_path):
    items, path = make_items(make_scheme("BFV")), tmp_path / "x.npz"
    hx.he.save(path, items["public_key"])
    path.chmod(0o644)
    hx.he.save(path, items["ciphertext"])
    assert stat.S_IMODE(path.stat().st_mode) == 0o644
    hx.he.save(path, {"deep": {"sk": items["secret_key"]}, "x": items["ciphertext"]})
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_what_load_would_refuse_is_not_saved(tmp_path):
    items, path = make_items(scheme := make_scheme("BGV")), tmp_path / "x.npz"
    ct, loop = items["ciphertext"], {}
    loop["self"] = loop
    path.write_bytes(b"old")
    for item, error, cause in [
        (iter([ct]), TypeError, "not list_iterator"),
        ({"x": np.arange(3)}, TypeError, "not ndarray"),
        ({"x": 1}, TypeError, "not int"),
        ({1: ct}, TypeError, "must be strings"),
        (loop, ValueError, "nests"),
        ({"x" * 2**20: ct}, ValueError, "header takes"),
        (dict.fromkeys(map(str, range(1000)), scheme), ValueError, "moduli"),
        (replace(ct, data=ct.data + scheme.moduli[0]), ValueError, "not reduced"),
        (replace(ct, data=ct.data[..., 1:]), ValueError, "shape"),
        (replace(ct, data=np.ma.masked_equal(ct.data, ct.data.max())), ValueError, "masked"),
        (replace(ct, correction_factor=0), ValueError, "correction factor"),
        (replace(items["rotation_keys"], elements=(3, 3, 5)), ValueError, "distinct"),
    ]:
        with pytest.raises(error, match=cause):
            hx.he.save(path, item)
    with pytest.raises(TypeError, match="path or file first"):
        hx.he.save(ct, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_the_sample_of_format_1_still_works():
    """Never write it again. For each scheme it has the values 0 to 7, and keys of each form."""
    sample = hx.he.load(SAMPLE, insecure=True)
    assert list(sample) == he_files.SCHEMES
    values = np.arange(8)
    for name, items in sample.items():
        scheme, sk, ct = items["scheme"], items["secret_key"], items["ciphertext"]
        fresh = scheme.encrypt(items["plaintext"], items["public_key"])
        square = scheme.relinearize(scheme.multiply(ct, fresh), items["relin_key"])
        results = [(square, values**2), (items["batch"][1], values)]
        for step in [1, 2]:
            rolled = np.roll(values.reshape(-1, 8 if name == "CKKS" else 4), -step, 1).ravel()
            results.append((scheme.rotate(ct, step, items["rotation_keys"]), rolled))
        for result, expected in results:
            decoded = scheme.decode(scheme.decrypt(result, sk))
            np.testing.assert_allclose(decoded, expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore:After this step")  # its chance of failure is above 2**-128
def test_the_sample_of_arrays_still_works():
    """Never write it again. For each scheme it has a context, and arrays made from `x`."""
    sample = hx.he.load(SAMPLE.with_name("format_1_arrays.npz"), insecure=True)
    assert list(sample) == he_files.SCHEMES
    x = np.arange(15).reshape(3, 5)
    for items in sample.values():
        ctx = items["context"]
        server = ctx.public()
        for result, expected in [
            (items["view"], x[::-2, 1:]),
            (items["product"] + items["x"], x * x + x),
            ((server.bind(items["x"]) * server.encrypt(x)).sum(axis=0), (x * x).sum(axis=0)),
        ]:
            np.testing.assert_allclose(ctx.decrypt(result), expected, atol=1e-4)
    with pytest.warns(RuntimeWarning, match="up to 32"):
        sample["CKKS"]["context"].encrypt(3 * x)


def test_the_sample_of_bootstrapping_still_works():
    """Never write it again. Its ciphertext has the values below, under the old secret."""
    sample = hx.he.load(SAMPLE.with_name("format_1_bootstrap.npz"), insecure=True)
    ckks = sample["scheme"]
    ct = ckks.reencrypt(sample["ciphertext"], sample["reencryption_key"])
    fresh = ckks.bootstrap(ct, sample["bootstrap_keys"])
    assert (ct.level, fresh.level) == (0, 1)
    decoded = ckks.decode(ckks.decrypt(fresh, sample["secret_key"]))
    np.testing.assert_allclose(decoded, [0.5, -0.25j, 1, 0], atol=1e-6)


def test_the_sample_of_tfhe_still_works():
    """Never write it again. Its ciphertext has the sums of [0, 1, 2] and 1, at 2 bits."""
    sample = hx.he.load(SAMPLE.with_name("format_1_tfhe.npz"))
    tfhe, sk, ct = sample["scheme"], sample["secret_key"], sample["ciphertext"]
    assert (ct.noise, ct.key_id, tfhe.decrypt(ct, sk).tolist()) == (2, sk.key_id, [1, 2, 3])
    result = tfhe.lookup(ct, [1, 3, 0, 2], tfhe.bootstrap_keys(sk))
    assert tfhe.decrypt(result, sk).tolist() == [3, 0, 2]


@dataclass
class Owner:
    scheme: hx.he.Scheme
    secret_key: hx.he.SecretKey | None


@dataclass
class Owned:
    parts: list
    order: np.ndarray
    shape: tuple
    owner: Owner | None = None


@posix
def test_a_kind_can_nest_others_and_bind_them(monkeypatch, tmp_path):
    owner_kind = records.Kind(
        "Owner",
        Owner,
        vars,
        lambda r: Owner(
            r.item("scheme", hx.he.Scheme), r.optional("secret_key", r.item, hx.he.SecretKey)
        ),
        parameters_of=lambda owner: owner.scheme.parameters,
        binds=True,
    )
    owned_kind = records.Kind(
        "Owned",
        Owned,
        lambda x: {"parts": x.parts, "order": x.order, "shape": x.shape},
        lambda r: Owned(
            r.items("parts", hx.he.Ciphertext),
            r.array("order").read(),
            r.entries("shape", int),
            r.context,
        ),
        belongs=lambda record, context: True,
    )
    monkeypatch.setattr(files, "KINDS", [*kinds.KINDS, owner_kind, owned_kind])
    items, path = make_items(scheme := make_scheme("CKKS")), tmp_path / "x.npz"
    x = Owned([items["batch"]], np.array([[2, -1], [0, 1]], ">i4").T, (2, 2))
    hx.he.save(path, {"x": x, "owner": Owner(scheme, None)})
    loaded = hx.he.load(path, scheme)
    assert loaded["x"].owner is loaded["owner"]
    assert (loaded["x"].order.tolist(), loaded["x"].shape) == ([[2, 0], [-1, 1]], (2, 2))
    assert_same(loaded["x"].parts[0], items["batch"])
    owner = Owner(scheme, items["secret_key"])
    assert hx.he.load(path, owner)["x"].owner is owner
    both = {"owner": Owner(make_scheme("BFV"), None), "inner": loaded}
    inner = hx.he.load(saved(both), insecure=True)["inner"]
    assert inner["x"].owner is inner["owner"]
    with pytest.raises(ValueError, match="other parameters: scheme=CKKS"):
        hx.he.load(saved({"x": x, "owner": Owner(make_scheme("BFV"), None)}), insecure=True)
    with pytest.raises(ValueError, match="a Plaintext in place of a Ciphertext"):
        hx.he.load(saved(replace(x, parts=[items["plaintext"]])), scheme)
    path.chmod(0o644)
    hx.he.save(path, owner)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_context_does_not_keep_other_items_from_loading():
    ours, theirs = (hx.he.Context(make_scheme(name)) for name in ("CKKS", "BFV"))
    tfhe = hx.he.TFHE(1)
    items = {
        "context": ours,
        "x": theirs.encrypt([1, 2]),
        "more": {"y": ours.encrypt(3), "t": tfhe},
    }
    loaded = hx.he.load(saved(items | {"scheme": theirs.scheme}), insecure=True)
    assert theirs.decrypt(loaded["x"]).tolist() == [1, 2]
    assert loaded["more"]["y"]._binding is loaded["context"]._binding
    assert loaded["more"]["t"].parameters == tfhe.parameters


def test_seal_refuses_what_it_cannot_hold():
    items = make_items(make_scheme("CKKS"))
    top = items["relin_key"]
    refused = [
        *(items[name] for name in ["batch", "low relin_key", "low rotation_keys", "joined"]),
        replace(top, data=top.data[:, :1], seeds=(bytes(64),)),
        make_scheme("CKKS", secret_weight=4),
        make_scheme("BFV", digits=2),
        *he_files.make_objects(hybrid := make_scheme("CKKS", special=2)).values(),
    ]
    for item in refused:
        with pytest.raises(ValueError, match=r"hx\.he\.save"):
            seal.dumps(item)
    with pytest.raises(ValueError, match="special=2"):
        seal.load_relin_key(seal.dumps(top), hybrid)


def test_seal_takes_joined_keys_and_those_of_a_sparse_secret():
    scheme = make_scheme("CKKS", secret_weight=4)
    sk = scheme.secret_key()
    a, b = (scheme.rotation_keys(sk, [step], compact=step == 1) for step in [1, 2])
    loaded = seal.load_rotation_keys(seal.dumps(joined := a | b), scheme)
    assert loaded.elements == joined.elements
    np.testing.assert_array_equal(loaded.data, np.stack(joined.data))
