"""One party's work in a round of federated averaging, beside OpenFHE's threshold CKKS."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import hexlufunc as hx

from .circuits import best_in_turns, largest_error, milliseconds, seconds_of
from .peers.workers import Worker
from .report import OURS, print_table

_PARTIES, _THRESHOLD, _SIZE = 5, 3, 10**6
_STEPS = "encrypt", "share"


def _file_bytes(item: object) -> int:
    hx.he.save(file := io.BytesIO(), item)
    return file.tell()


class _Ours:
    """Our side, with the calls of a `Worker`. It has a threshold, which costs it time."""

    def __init__(self, updates: Any) -> None:
        program = hx.he.compile(
            lambda *xs: sum(xs) / len(xs), *updates, ranges=(-1, 1), parties=_PARTIES
        )
        group = hx.he.Group(program.signature, _PARTIES, _THRESHOLD)
        parties, present = [hx.he.Party(group, k) for k in range(_PARTIES)], range(_THRESHOLD)
        ctx, dealt = group.context([x.key_share() for x in parties]), [x.deal() for x in parties]
        for party in parties:
            party.accept([pieces[party.number] for pieces in dealt])
        requests = [ctx.encrypt(x, argument=k) for k, x in enumerate(updates)]
        result = program(*requests)
        shares = [parties[k].decryption_share(result, present) for k in present]
        found = group.decrypt(result, shares)
        self.facts = {
            "n": program.report.n,
            "sent": _file_bytes(requests[0]) + _file_bytes(shares[0]),
            "error": largest_error(found, updates.mean(axis=0), OURS, 1e-3),
        }
        self._steps: dict[str, Callable[[], object]] = {
            "encrypt": partial(ctx.encrypt, updates[0]),
            "share": partial(parties[0].decryption_share, result, present),
        }

    def run(self, step: str) -> float:
        return seconds_of(self._steps[step])


def compare(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    """Each library chooses its length."""
    updates = np.random.default_rng(0).uniform(-1, 1, (_PARTIES, _SIZE)).astype(np.float32)
    libraries: dict[str, _Ours | Worker] = {OURS: (ours := _Ours(updates)), **workers}
    facts = {OURS: ours.facts}
    for name, worker in workers.items():
        facts[name] = worker.ask("join", parties=_PARTIES, x=updates[0].tolist())
    timed = {(name, x): partial(y.run, x) for name, y in libraries.items() for x in _STEPS}
    best = best_in_turns(timed, rounds)

    def row(name: str) -> list[object]:
        n, sent, error = (facts[name][x] for x in ("n", "sent", "error"))
        times = [
            (milliseconds(best[name, x]), f"{best[name, x] / best[OURS, x]:.2f}") for x in _STEPS
        ]
        return [name, n, *times[0], *times[1], f"{sent / updates[0].nbytes:.1f}", f"{error:.1e}"]

    header = ["library", "n", "encrypt, ms", "over ours", "share, ms", "over ours"]
    print_table([*header, "sent over update", "error"], map(row, libraries), first_width=len(OURS))
