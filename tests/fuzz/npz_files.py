"""An atheris target: whatever the bytes, hx.he.load gives a valid item or raises ValueError, and
either quickly and in little memory.

usage: python tests/fuzz/npz_files.py CORPUS [libFuzzer's options]

An input is two bytes that choose a sample and a member of it, and then that member's contents,
which get a true checksum. If the sample has no such member, the rest is a whole file.
"""

import io
import sys
import time
import tracemalloc
import warnings
import zipfile
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

with atheris.instrument_imports(include=["hexlufunc"]):
    from hexlufunc import he  # noqa: F401

import he_storage

MAX_SECONDS = 2  # of CPU time
MAX_BYTES = 2**26

FILES = [
    he_storage.saved(item)
    for name, special in [("BFV", 1), ("BGV", 2), ("CKKS", 2)]
    for item in he_storage.make_items(he_storage.make_scheme(name, 8, special=special)).values()
]
FILES += map(he_storage.saved, he_storage.make_bootstrap_items().values())
FILES += map(he_storage.saved, he_storage.make_bootstrap_items(14).values())
FILES += map(he_storage.saved, he_storage.make_program_items().values())
FILES += map(he_storage.saved, he_storage.make_party_items().values())


def members_of(file):
    with zipfile.ZipFile(io.BytesIO(file)) as archive:
        return [(name, archive.read(name)) for name in archive.namelist()]


SAMPLES = [members_of(file) for file in FILES]


def seeds():
    for number, members in enumerate(SAMPLES):
        yield bytes([number, len(members)]) + FILES[number]
        for place, (_, contents) in enumerate(members):
            # The header goes without its description, so that its length can change.
            yield bytes([number, place]) + (contents if place else contents.partition(b"\n")[2])


def file_of(number, place, contents):
    members = SAMPLES[number % len(SAMPLES)]
    if place >= len(members):
        return contents
    if place == 0:
        ((_, contents),) = members_of(he_storage.packed(contents, {}))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for index, (name, old) in enumerate(members):
            archive.writestr(zipfile.ZipInfo(name), contents if index == place else old)
    return file.getvalue()


def try_input(data):
    if len(data) < 2:
        return
    file = file_of(data[0], data[1], data[2:])
    tracemalloc.reset_peak()
    start, held = time.process_time(), tracemalloc.get_traced_memory()[0]
    he_storage.load_or_refuse(file)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1] - held
    assert seconds < MAX_SECONDS, f"{len(file)} bytes took {seconds} s"
    assert peak < MAX_BYTES, f"{len(file)} bytes took {peak} bytes of memory"


if __name__ == "__main__":
    warnings.simplefilter("error")
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    tracemalloc.start()  # once: CPython leaks at every stop
    atheris.Setup(sys.argv, try_input)
    atheris.Fuzz()
