"""The three small networks of Ebel, Garimella and Reagen's paper on Orion, with seeded weights.

Each layer but the last is followed by a batch norm and a square. This needs only numpy, so that
Orion's Python can import it too.
"""

from typing import Any, NamedTuple

import numpy as np


class Shape(NamedTuple):
    """That of the weights. A convolution has a stride of 2."""

    weights: tuple[int, ...]
    padding: int = 0


NETWORKS = {
    "MLP": [Shape((128, 784)), Shape((128, 128)), Shape((10, 128))],
    "LoLA": [Shape((5, 1, 2, 2)), Shape((100, 980)), Shape((10, 100))],
    "LeNet": [
        Shape((32, 1, 5, 5), 2),
        Shape((64, 32, 5, 5), 2),
        Shape((512, 3136)),
        Shape((10, 512)),
    ],
}


class Layer(NamedTuple):
    """`factor` and `addend` are those of its batch norm."""

    weight: Any
    bias: Any
    factor: Any
    addend: Any
    padding: int


def layers_of(name: str) -> list[Layer]:
    """The weights are of the size that PyTorch starts from."""
    rng, layers = np.random.default_rng(0), []
    for shape, padding in NETWORKS[name]:
        size, count = np.prod(shape[1:]) ** -0.5, shape[0]
        weight, bias = (rng.uniform(-size, size, x) for x in (shape, count))
        norm = rng.uniform(0.9, 1.1, count), rng.uniform(-0.1, 0.1, count)
        layers.append(Layer(weight, bias, *norm, padding))
    return layers


def images(count: int) -> Any:
    """Like normalised digits: most pixels are blank."""
    rng, shape = np.random.default_rng(1), (count, 1, 1, 28, 28)
    return (rng.uniform(size=shape) * (rng.uniform(size=shape) < 0.25) - 0.13) / 0.31
