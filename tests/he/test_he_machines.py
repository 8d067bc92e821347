"""Files and keys as other tools and machines hand them over, and a host with little memory."""

import base64
import io
import os
import pickle
import re
import shutil
import stat
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from math import inf
from pathlib import Path

import numpy as np
import pytest
from he_storage import assert_same, make_items, make_scheme, saved

import hexlufunc as hx
from hexlufunc.he._base import host

SCHEME = make_scheme("CKKS", special=2)
ITEMS = make_items(SCHEME)
KEY, RAW = ITEMS["relin_key"], saved(ITEMS["relin_key"])
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs users and modes")


# ---- Memory that is not aligned ----


def unaligned(data):
    return memoryview(b"." + bytes(data))[1:]


def test_a_key_that_is_not_aligned_gives_the_same_bits():
    data = np.frombuffer(unaligned(KEY.data), np.uint64).reshape(KEY.data.shape)
    product = SCHEME.multiply(ITEMS["ciphertext"], ITEMS["ciphertext"])
    found, expected = (
        SCHEME.relinearize(product, key) for key in (hx.he.RelinKey(data, KEY.parameters), KEY)
    )
    assert not data.flags.aligned
    assert np.array_equal(found.data, expected.data)


def test_unpickling_aligns_the_keys_once():
    buffers, items = [], [ITEMS["joined"], ITEMS["public context"]]
    text = pickle.dumps(items, 5, buffer_callback=buffers.append)
    joined, context = pickle.loads(text, buffers=[unaligned(x.raw()) for x in buffers])
    keys = [*joined.data, *(key.pairs for key in context._binding.keys.rotation_keys.values())]
    assert {key.flags.aligned for key in keys} == {True}
    assert_same(joined, ITEMS["joined"])


# ---- Saving ----

READ_ONLY = """
import os, tempfile
from pathlib import Path
import hexlufunc as hx

bfv = hx.he.BFV(4096, [36, 36, 37], 65537)
if os.getuid() == 0:  # root may write to any file
    os.setuid(65534)
with tempfile.TemporaryDirectory() as folder:
    (path := Path(folder, "key")).write_text("the old key")
    path.chmod(0o400)
    for save in (hx.he.save, lambda path, key: hx.he.seal.dump(key, path)):
        try:
            save(path, bfv.secret_key())
        except PermissionError as error:
            print(error.filename == str(path), path.read_text(), os.listdir(folder))
"""


@posix_only
def test_a_read_only_file_is_kept(run_python):
    done = run_python(READ_ONLY)
    assert done.stdout == "True the old key ['key']\n" * 2, done.stderr


@posix_only
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    synced, path = [], tmp_path / "key.npz"
    monkeypatch.setattr(
        os,
        "fsync",
        lambda file: synced.append((stat.S_ISDIR(os.fstat(file).st_mode), path.exists())),
    )
    hx.he.save(path, KEY)
    assert synced == [(False, False), (True, True)]


# ---- Loading ----


@pytest.mark.skipif(not shutil.which("zip"), reason="needs the program zip")
@pytest.mark.parametrize("options", [[], ["-fz"], ["-fz", "-z"], ["-fd"]])
def test_a_file_that_zip_packed_again(tmp_path, options):
    with zipfile.ZipFile(io.BytesIO(RAW)) as archive:
        archive.extractall(tmp_path)
        command = ["zip", "-q", "-0", *options, "again.npz", *sorted(archive.namelist())]
    subprocess.run(command, cwd=tmp_path, input=b"a comment", check=True)
    assert_same(hx.he.load(tmp_path / "again.npz", SCHEME, mmap=True), KEY)


@pytest.mark.parametrize("comment", [b"x", b"PK\5\6 is the mark" * 9, b"." * 65535], ids=len)
def test_a_file_with_a_comment(comment):
    with zipfile.ZipFile(file := io.BytesIO(RAW), "a") as archive:
        archive.comment = comment
    assert_same(hx.he.load(file.getvalue(), SCHEME), KEY)
    with pytest.raises(ValueError, match="truncated"):
        hx.he.load(file.getvalue()[:-1], SCHEME)


@pytest.mark.parametrize("mmap", [False, True])
@pytest.mark.parametrize("opener", [tempfile.NamedTemporaryFile, tempfile.TemporaryFile])
def test_a_temporary_file(opener, mmap):
    with opener() as file:
        hx.he.save(file, KEY)
        file.seek(0)
        assert_same(hx.he.load(file, SCHEME, mmap=mmap), KEY)


@pytest.mark.parametrize("mode", ["r:gz", "r|gz"])
def test_a_member_of_a_tar_archive(mode):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("key.npz")).size = len(RAW)
        archive.addfile(member, io.BytesIO(RAW))
    with tarfile.open(fileobj=io.BytesIO(file.getvalue()), mode=mode) as archive:
        stream = archive.extractfile(archive.next())
        with pytest.raises(ValueError, match="needs a file on disk"):
            hx.he.load(stream, SCHEME, mmap=True)
        assert_same(hx.he.load(stream, SCHEME), KEY)


@pytest.mark.parametrize("encode", [base64.b64encode, base64.encodebytes, base64.urlsafe_b64encode])
def test_base64_is_named(encode):
    for text in (encode(RAW), encode(RAW).decode(), io.BytesIO(encode(RAW))):
        with pytest.raises(ValueError, match="Decode the base64 first") as refusal:
            hx.he.load(text, SCHEME)
    assert "seal" not in str(refusal.value)
    with pytest.raises(ValueError, match="decode the base64 first"):
        hx.he.load(encode(RAW).decode().encode("utf-16"), SCHEME)
    assert_same(hx.he.load(base64.urlsafe_b64decode(encode(RAW)), SCHEME), KEY)


# ---- Small requests that stand for much ----

SERVER = """
import io, resource
import numpy as np
import hexlufunc as hx

W, X = np.full((8, 4), 0.1), np.ones((4096, 8))

def model(x):
    return ((x @ W + 0.1) ** 2).sum(0)

ctx = hx.he.Context.fit(model, X)
x = ctx.encrypt(X)
model(x)
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 200 * 2**20,) * 2)
for bits in [*range(1, 24), 40]:
    hx.he.save(file := io.BytesIO(), x[:0].reshape(0, 2**bits, 8))
    assert len(file.getvalue()) < 4000
    try:
        model(hx.he.load(file.getvalue(), ctx))
        print("served")
    except ValueError as error:
        print("refused" if "out of proportion" in str(error) else error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_server_survives_small_requests_under_a_cap_on_memory(run_python):
    done = run_python(SERVER)
    assert re.fullmatch(r"(served\n){10,}(refused\n){6,}", done.stdout), done.stdout + done.stderr


def huge_items():
    ctx, tfhe = hx.he.Context(hx.he.CKKS.for_depth(2), seed=1), hx.he.TFHE(1)
    x, pt = ctx.encrypt(np.ones((2, 4096))), ctx.scheme.encode(1)
    empty = np.zeros((0, 2**20, 2, *pt.data.shape), np.uint64)
    return {
        "empty array": x[:0].reshape(0, 2**24),
        "few ciphertexts, many times": x[:, 0][np.indices((2,) * 12).sum(axis=0) % 2],
        "many small items": {str(i): x[:0].reshape(0, 2**16) for i in range(50)},
        "batch": hx.he.Ciphertext(empty, pt.parameters),
        "polynomials": hx.he.Ciphertext(empty[:, :, 0], pt.parameters),
        "plaintexts": hx.he.Plaintext(empty, pt.parameters),
        "TFHE": hx.he.TFHECiphertext(np.zeros((0, 2**20, 1537), np.uint32), tfhe.parameters),
    }


@pytest.mark.parametrize("name", huge_items())
def test_a_shape_out_of_proportion_loads_only_with_leave(name):
    raw = saved(huge_items()[name])
    with pytest.raises(ValueError, match=r"out of proportion.*max_bytes=, or math\.inf"):
        hx.he.load(raw)
    assert saved(hx.he.load(raw, max_bytes=inf)) == raw


# ---- Limits of a job ----

GB = 10**9
CGROUPS = {
    "version 2": {
        "proc/self/cgroup": "0::/slurm/job/step\n",
        "sys/fs/cgroup/slurm/job/step/memory.max": "max\n",
        "sys/fs/cgroup/slurm/job/step/memory.current": f"{GB // 10}\n",
        "sys/fs/cgroup/slurm/job/memory.max": f"{2 * GB}\n",
        "sys/fs/cgroup/slurm/job/memory.current": f"{GB}\n",
        "sys/fs/cgroup/slurm/job/memory.stat": f"inactive_file {GB // 5}\nactive_file {GB // 10}\n",
    },
    "version 1": {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job\n0::/\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{2**63 - 4096}\n",
        "sys/fs/cgroup/memory/slurm/job/memory.limit_in_bytes": f"{2 * GB}\n",
        "sys/fs/cgroup/memory/slurm/job/memory.usage_in_bytes": f"{GB}\n",
        "sys/fs/cgroup/memory/slurm/job/memory.stat": f"total_inactive_file {3 * GB // 10}\n",
    },
    "container, whose group is mounted as the root": {
        "proc/self/cgroup": "0::/docker/abc\n",
        "sys/fs/cgroup/memory.max": f"{2 * GB}\n",
        "sys/fs/cgroup/memory.current": f"{7 * GB // 10}\n",
    },
}


@pytest.mark.parametrize("name", CGROUPS)
def test_free_memory_is_the_limit_of_a_cgroup_less_its_use(tmp_path, monkeypatch, name):
    for path, text in (CGROUPS[name] | {"proc/meminfo": "MemAvailable: 64000000 kB\n"}).items():
        Path(tmp_path, path).parent.mkdir(parents=True, exist_ok=True)
        Path(tmp_path, path).write_text(text)
    monkeypatch.setattr(host, "_ROOT", tmp_path)
    assert host.free_bytes() == 1.3 * GB
