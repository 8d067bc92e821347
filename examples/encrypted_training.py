"""Logistic regression by 30 steps of gradient descent on encrypted data, which takes bootstrapping.

By default it runs on a small ring that is NOT SECURE, to finish in seconds. With --secure it takes
a minute and 4 GB. The data are the Breast Cancer Wisconsin (Diagnostic) set, by W. Wolberg,
O. Mangasarian and N. Street, as scikit-learn ships them. Needs: pip install scikit-learn.
"""

import sys
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from sklearn.datasets import load_breast_cancer

import hexlufunc as hx

STEPS, RATE, KNOWN = 30, 1.0, 64
# The cubic that is nearest to 1 / (1 + exp(m)) on [-8, 8], where the margins must stay.
GRID = np.linspace(-8, 8, 101)
SLOPE = Polynomial.fit(GRID, 1 / (1 + np.exp(GRID)), 3).convert()


def train(rows: Any) -> Any:
    """Plain numpy. Each row has a patient's features, times the label of 1 or -1."""
    scaled = rows * (RATE / len(rows))  # once, so that it takes no level in a step
    weights = SLOPE(0) * scaled.sum(axis=0)  # the first step, from zeros
    for _ in range(STEPS - 1):
        margins = (rows * weights).sum(axis=1, keepdims=True)
        weights = weights + (hx.he.polyval(SLOPE, margins) * scaled).sum(axis=0)
    return weights


def main(secure: bool) -> None:
    measured, is_benign = load_breast_cancer(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(measured))
    features = measured[order][:, [20, 21, 24, 26, 27, 28, 10]]
    features = (features - features[:KNOWN].mean(axis=0)) / features[:KNOWN].std(axis=0) / 2
    # With the constant there are 8 columns: lengths that are powers of two waste no slot.
    rows = np.c_[features, np.ones(len(order))] * (2 * is_benign[order, None] - 1)
    known, unseen = rows[:KNOWN], rows[KNOWN:]

    ring: dict[str, Any] = {} if secure else {"n": 2 * known.size, "insecure": True}
    program = hx.he.compile(train, known, atol=2**-14, **ring)
    print(repr(program))
    assert program.report.bootstraps <= 10
    ctx = hx.he.Context.for_program(program.signature)
    weights = ctx.decrypt(program(ctx.encrypt(known)))

    error, right = np.abs(weights - train(known)).max(), np.count_nonzero(unseen @ weights > 0)
    assert error < 2**-14
    assert right > 0.94 * len(unseen)
    print(f"After {STEPS} steps the weights differ from numpy's by at most {error:.0e}.")
    print(f"They classify {right} of {len(unseen)} other patients right.")


if __name__ == "__main__":
    main("--secure" in sys.argv)
