"""Five parties average their updates to a model, and nobody sees another's update or a whole key.

Each party is a process of its own, and they exchange only files. One sends its update and drops
out. Any three of the others can still decrypt the average.

    python federated_averaging.py [the count of parameters]
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import hexlufunc as hx

PARTIES, THRESHOLD, DROPOUT = 5, 3, 1
EVERYONE = range(PARTIES)


def average(*updates: Any) -> Any:
    return sum(updates) / len(updates)


def update_of(number: int, size: int) -> Any:
    """It stands for a round of training on a party's own data. Updates are clipped, as usual."""
    return np.random.default_rng(number).normal(0, 0.3, size).clip(-1, 1).astype(np.float32)


def received(name: str, context: Any = None) -> Any:
    """`save` replaces a file in one step, so a file that exists is whole."""
    deadline = time.monotonic() + 600
    while not Path(name).exists():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Nobody has sent {name}.")
        time.sleep(0.02)
    return hx.he.load(name, context)


def run_party(number: int, size: int) -> None:
    group = received("group.npz")
    party = hx.he.Party(group, number)
    hx.he.save(f"key_share_{number}.npz", party.key_share())
    for other, piece in enumerate(party.deal()):  # in real use, each goes by a private channel
        hx.he.save(f"dealt_{number}_to_{other}.npz", piece)
    party.accept([received(f"dealt_{k}_to_{number}.npz") for k in EVERYONE])

    # An average has no product of ciphertexts, so its keys take one round.
    ctx = group.context([received(f"key_share_{k}.npz") for k in EVERYONE])
    hx.he.save(f"update_{number}.npz", ctx.encrypt(update_of(number, size), argument=number))
    if number == DROPOUT:
        return

    # It trusts the server to send the average, and nothing else. To be sure, run the program too.
    result = received("result.npz", ctx)
    present = [k for k in EVERYONE if Path(f"present_{k}").exists()]
    hx.he.save(f"share_{number}.npz", party.decryption_share(result, present=present))


def run_server(folder: Path, size: int) -> None:
    examples = [update_of(PARTIES + k, size) for k in EVERYONE]
    program = hx.he.compile(average, *examples, ranges=(-1, 1), parties=PARTIES)
    group = hx.he.Group(program.signature, parties=PARTIES, threshold=THRESHOLD)
    hx.he.save(folder / "group.npz", group)

    start, script = time.perf_counter(), str(Path(__file__).resolve())
    commands = ([sys.executable, script, str(size), str(k)] for k in EVERYONE)
    parties = [subprocess.Popen(command, cwd=folder) for command in commands]
    try:
        result = program(*(received(f"{folder}/update_{k}.npz") for k in EVERYONE))
        parties[DROPOUT].wait()
        present = [k for k in EVERYONE if parties[k].poll() is None]
        for k in present:
            (folder / f"present_{k}").touch()
        hx.he.save(folder / "result.npz", result)
        found = group.decrypt(result, [received(f"{folder}/share_{k}.npz") for k in present])
    finally:
        for process in parties:
            process.kill()
            process.wait()
    seconds = time.perf_counter() - start

    error = np.abs(found - average(*(update_of(k, size) for k in EVERYONE))).max()
    assert error < 1e-3
    sent = sum((folder / f"{name}_0.npz").stat().st_size for name in ("update", "share"))
    print(f"Parties {present} decrypted the average of {size} parameters, off by {error:.1e}.")
    print(f"The keys and the round took {seconds:.1f} s.")
    print(f"In a round a party sends {sent / (4 * size):.1f} times the size of its update.")


if __name__ == "__main__":
    match list(map(int, sys.argv[1:])) or [100_000]:
        case [size]:
            with TemporaryDirectory() as name:
                run_server(Path(name), size)
        case [size, number]:
            run_party(number, size)
