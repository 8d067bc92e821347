"""Three queries on an encrypted table, in plain numpy: a filtered mean, a histogram, correlations.

The table is made up. Pass its number of rows, such as 100000.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import hexlufunc as hx


def pay_over_fifty(age: Any, pay: Any) -> Any:
    return (pay * (age > 50)).sum() / (age > 50).sum()


def ages_by_group(age: Any) -> Any:
    return np.histogram(age, [18, 40, 65, 91])[0]


def correlations(table: Any) -> Any:
    return np.corrcoef(table, rowvar=False)


def made_up_table(rows: int, seed: int) -> tuple[Any, Any, Any]:
    """Whole ages, pay, and hours of work."""
    rng = np.random.default_rng(seed)
    age, hours = rng.integers(18, 91, rows), rng.uniform(10, 50, rows)
    return age, 300 * age + 900 * hours + rng.uniform(0, 20_000, rows), hours


def ask(query: Callable[..., Any], examples: list[Any], data: list[Any]) -> None:
    program = hx.he.compile(query, *examples)
    ctx = hx.he.Context.for_program(program)
    request = [ctx.encrypt(x, argument=k) for k, x in enumerate(data)]
    start = time.perf_counter()
    reply = program(*request)
    seconds, found, expected = time.perf_counter() - start, ctx.decrypt(reply), query(*data)
    assert np.abs(found - expected).max() <= 1e-3 * np.abs(expected).max() * (found.dtype != int)
    print(f"{query.__name__}, in {seconds:.1f} s:\n{found.round(3)}")


def main(rows: int) -> None:
    """The programs are compiled on one table, and answer for another."""
    example, secret = made_up_table(rows, 0), made_up_table(rows, 1)
    ask(pay_over_fifty, [*example[:2]], [*secret[:2]])
    ask(ages_by_group, [example[0]], [secret[0]])
    ask(correlations, [np.column_stack(example)], [np.column_stack(secret)])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
