"""Count the encrypted unit vectors that are near an encrypted query, and see none of them.

This is the count of HomomorphicEncryption.org's benchmark fetch-by-similarity, with its stages and
its files. Each stage is a process of its own.

    python encrypted_similarity.py           # all stages, on made-up records
    python encrypted_similarity.py install   # in a checkout of the benchmark: be its submission
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import hexlufunc as hx

SIZES = {"0": ("toy", 1000), "1": ("small", 50_000)}
LENGTH = 128
GAP = 0.05  # a cosine this near to the threshold may count as a fraction


def count(db: Any, query: Any) -> Any:
    return (db @ query > 0.8).sum()


def records(rows: int, seed: int) -> tuple[Any, Any]:
    """Random ones and a query. The first lie around the query, and the last is its opposite."""
    rng = np.random.default_rng(seed)
    db, query = rng.normal(size=(rows, LENGTH)), rng.normal(size=LENGTH)
    db[:20], db[-1] = query + 0.3 * db[:20], -query
    return db / np.linalg.norm(db, axis=1, keepdims=True), query / np.linalg.norm(query)


def compiled(rows: int, n: int | None = None, insecure: bool = False) -> hx.he.Program:
    """Left to choose n, it would bootstrap to halve the request. But the records are sent once."""
    options: dict[str, Any] = {"ranges": (-1, 1), "gap": GAP, "n": n or 2**15, "insecure": insecure}
    return hx.he.compile(count, *records(rows, 0), **options)


class Stages:
    """The server's stages read no secret. The program is public, so the client compiles it."""

    def __init__(self, size: str) -> None:
        name, self.rows = SIZES[size]
        self.data, self.io = Path("datasets", name), Path("io", name)
        self.keys, self.secret = self.io / "keys", self.io / "secret_key.npz"
        self.upload, self.download = (self.io / f"ciphertexts_{x}" for x in ("upload", "download"))

    def client_key_generation(self) -> None:
        for folder in self.keys, self.upload, self.download:
            folder.mkdir(parents=True, exist_ok=True)
        ctx = hx.he.Context.for_program(program := compiled(self.rows))
        hx.he.save(self.io / "program.npz", program)
        hx.he.save(self.keys / "public.npz", ctx.public())
        hx.he.save(self.secret, ctx)

    def client_encode_encrypt_db(self) -> None:
        db = np.fromfile(self.data / "db.bin", np.float32).reshape(-1, LENGTH)
        hx.he.save(self.upload / "db.bin", hx.he.load(self.secret).encrypt(db, argument=0))

    def client_encode_encrypt_query(self) -> None:
        query = np.fromfile(self.data / "query.bin", np.float32)
        hx.he.save(self.upload / "query.bin", hx.he.load(self.secret).encrypt(query, argument=1))

    def server_encrypted_compute(self) -> None:
        ctx, program = hx.he.load(self.keys / "public.npz"), hx.he.load(self.io / "program.npz")
        db, query = (hx.he.load(self.upload / x, ctx) for x in ("db.bin", "query.bin"))
        hx.he.save(self.download / "results.bin", program(db, query))

    def client_decrypt_decode(self) -> None:
        ctx = hx.he.load(self.secret)
        ctx.decrypt(hx.he.load(self.download / "results.bin", ctx)).tofile(self.io / "results.bin")


STAGES = [x for x in vars(Stages) if not x.startswith("_")]  # the harness skips the others


def install() -> None:
    Path("submission/build").mkdir(parents=True, exist_ok=True)
    for stage in STAGES:
        launcher, script = Path("submission/build", stage), Path(__file__).resolve()
        launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{script}" {stage} "$@"\n')
        launcher.chmod(0o755)


def main() -> None:
    db, query = (x.astype(np.float32) for x in records(SIZES["0"][1], 1))
    with TemporaryDirectory() as folder:
        (data := Path(folder, "datasets/toy")).mkdir(parents=True)
        db.tofile(data / "db.bin")
        query.tofile(data / "query.bin")
        for stage in STAGES:
            command = [sys.executable, str(Path(__file__).resolve()), stage, "0", "--count_only"]
            subprocess.run(command, cwd=folder, check=True)
        (found,) = np.fromfile(Path(folder, "io/toy/results.bin"), np.int64)
    assert found == count(db, query)
    print(f"{found} of {len(db)} encrypted records are near the encrypted query.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            main()
        case ["install"]:
            install()
        case [stage, size, "--count_only", *_] if stage in STAGES and size in SIZES:
            getattr(Stages(size), stage)()
        case _:
            sys.exit("This serves the sizes 0 and 1 of the benchmark, with --count_only.")
