"""Layer norm and one attention head on 16 encrypted tokens of 64 values, in plain numpy.

The weights are random. Pass "secure" for real parameters, and smaller keys at a cost in time.
"""

import sys
from typing import Any

import numpy as np

import hexlufunc as hx

rng = np.random.default_rng(0)
QUERY, KEY, VALUE = rng.normal(0, 1 / 8, (3, 64, 64))


def layer_norm(x: Any) -> Any:
    return (x - x.mean(axis=-1, keepdims=True)) / np.sqrt(x.var(axis=-1, keepdims=True) + 1e-5)


def attention(x: Any) -> Any:
    scores = (x @ QUERY) @ (x @ KEY).T / 8
    return hx.he.softmax(scores) @ (x @ VALUE)


def main(is_secure: bool) -> None:
    options: dict[str, Any] = {"key_bytes": 425e6} if is_secure else {"n": 2048, "insecure": True}
    example, *samples, tokens = rng.normal(size=(10, 16, 64))
    for layer in layer_norm, attention:
        program = hx.he.compile(layer, example, samples=samples, **options)
        ctx = hx.he.Context.for_program(program)
        error = np.abs(ctx.decrypt(program(ctx.encrypt(tokens))) - layer(tokens)).max()
        assert error < 1e-3 * np.abs(layer(tokens)).max()
        print(f"{layer.__name__} is off by {error:.0e}.\n{program!r}")


if __name__ == "__main__":
    main(sys.argv[1:] == ["secure"])
