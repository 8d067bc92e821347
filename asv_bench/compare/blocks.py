"""Two building blocks: a scan of a plain table, and a plain matrix times an encrypted one."""

from collections.abc import Callable
from functools import partial

import numpy as np

import hexlufunc as hx

from .circuits import best_in_turns, largest_error, milliseconds, seconds_of
from .measure import Disagreement
from .report import print_table

MEANING = "dot_plain on a table of 80 MB; a plain matrix times an encrypted one, 4096 square"
_FULL_LENGTH, _TABLE = 4096, (64, 40)
_MOST_ROUNDS = 3


def _row(
    work: str, ours: Callable[[], object], other: str, theirs: Callable[[], object], rounds: int
) -> list[object]:
    best = best_in_turns({x: partial(seconds_of, x) for x in (ours, theirs)}, rounds)
    times = map(milliseconds, (best[ours], best[theirs]))
    return [work, other, *times, f"{best[ours] / best[theirs]:.3f}"]


def _table_row(n: int, rounds: int) -> list[object]:
    """A coefficient takes a word, so the plaintexts take 80 MB."""
    bfv = hx.he.BFV(n, [40, 40, 29], 65537, insecure=n < _FULL_LENGTH)
    table = bfv.plaintext(np.random.default_rng(0).integers(0, 2**16, (*_TABLE, n)))
    choice = bfv.encrypt(bfv.plaintext(np.eye(_TABLE[0], 1, dtype=int)[:, None]), bfv.secret_key())
    ours = partial(bfv.dot_plain, choice, bfv.prepare(table))

    def by_parts() -> hx.he.Ciphertext:
        return bfv.sum(bfv.multiply_plain(choice, table))

    if not np.array_equal(ours().data, by_parts().data):
        raise Disagreement("dot_plain differs from the sum of the products")
    return _row("dot_plain", ours, "multiply_plain and sum", by_parts, rounds)


def _matrix_row(n: int, rounds: int) -> list[object]:
    """As examples/matrix_in_coefficients.py has it. The time includes encoding the plain matrix."""
    from threadpoolctl import threadpool_limits  # of the extra `bench`, which others do without

    ckks = hx.he.CKKS(n, [50, 50], 2**23, insecure=n < _FULL_LENGTH)
    secret, (plain, hidden) = ckks.secret_key(), np.random.default_rng(0).uniform(-1, 1, (2, n, n))
    rows = ckks.encrypt(ckks.plaintext(hidden), ckks.public_key(secret))
    ours = partial(ckks.matmul_plain, plain, rows, scale=2**18)
    largest_error(ckks.coefficients(ckks.decrypt(ours(), secret)), plain @ hidden, "ours", 1e-2)
    with threadpool_limits(1):
        return _row("matmul_plain", ours, "numpy's doubles", lambda: plain @ hidden, rounds)


def compare(lengths: list[int] | None, rounds: int) -> None:
    print(f"blocks: {MEANING}")
    rows = (
        row(n, min(rounds, _MOST_ROUNDS))
        for n in lengths or [_FULL_LENGTH]
        for row in (_table_row, _matrix_row)
    )
    print_table(["work", "against", "ours, ms", "that, ms", "ours over that"], rows, first_width=12)
