"""The operators of the domain ai.onnx.ml: scalers, linear models and ensembles of trees."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._frontends.functions import apply, softmax
from hexlufunc.he._onnx.elementwise import sigmoid
from hexlufunc.he._onnx.values import Operator, Tensor, is_plain, looked_up

_Transform = Literal["NONE", "LOGISTIC", "SOFTMAX"]
_COMPARISONS = {
    "BRANCH_LEQ": np.less_equal,
    "BRANCH_LT": np.less,
    "BRANCH_GTE": np.greater_equal,
    "BRANCH_GT": np.greater,
    "BRANCH_EQ": np.equal,
    "BRANCH_NEQ": np.not_equal,
}


def _rows(x: Tensor) -> Tensor:
    return (x if x.ndim > 1 else x[None]).astype(float)


def _normalised(x: Tensor, *, norm: Literal["MAX", "L1", "L2"] = "MAX") -> Tensor:
    """A plain row of zeros stays."""
    if norm == "MAX":
        sizes = x.max(-1, keepdims=True)
    else:
        sizes = np.linalg.norm(x, int(norm[1]), -1, keepdims=True)
    return x / (np.where(sizes, sizes, 1) if is_plain(x) else sizes)


def _features(x: Tensor, places: Tensor) -> Tensor:
    taken = looked_up(x, places.reshape(-1), -1)
    return taken if x.ndim > 1 else taken[None]


def _one_hot(x: Tensor, *, cats_int64s: Sequence[int], zeros: int = 1) -> Tensor:
    """An unknown category gives zeros if it is encrypted, whatever the model says."""
    flags = (x.astype(int) if is_plain(x) else x)[..., None] == np.array(cats_int64s)
    if is_plain(x) and not zeros and not flags.any(axis=-1).all():
        raise ValueError(f"It knows only the categories {list(cats_int64s)}.")
    return flags.astype(float)


def _imputed(
    x: Tensor, *, imputed_value_floats: Sequence[float], replaced_value_float: float = 0.0
) -> Tensor:
    """No input is ever NaN."""
    if np.isnan(replaced_value_float):
        return x
    return np.where(x == replaced_value_float, np.array(imputed_value_floats), x)


def _transformed(scores: Tensor, transform: str) -> Tensor:
    if transform == "NONE":
        return scores
    return softmax(scores) if transform == "SOFTMAX" else apply(sigmoid, scores)


def _classified(scores: Tensor, labels: Sequence[object], transform: str) -> tuple[Tensor, Tensor]:
    """A lone score is that of the second of two classes."""
    if scores.shape[1] == 1 and len(labels) == 2:
        scores = scores * np.array([-1, 1])
    if len(labels) == 2:
        places = (scores @ np.array([-1, 1]) > 0).astype(int)
    else:
        places = scores.argmax(axis=1)
    return looked_up(np.array(labels), places), _transformed(scores, transform)


def _linear(
    x: Tensor,
    *,
    coefficients: Sequence[float],
    intercepts: Sequence[float] = (0.0,),
    targets: int = 1,
    post_transform: _Transform = "NONE",
) -> Tensor:
    weights = np.reshape(coefficients, (-1, x.shape[-1])).T
    return _transformed(_rows(x) @ weights + np.array(intercepts), post_transform)


def _linear_classifier(
    x: Tensor,
    *,
    coefficients: Sequence[float],
    intercepts: Sequence[float] = (0.0,),
    classlabels_ints: Sequence[int] = (),
    classlabels_strings: Sequence[str] = (),
    multi_class: int = 0,
    post_transform: _Transform = "NONE",
) -> tuple[Tensor, Tensor]:
    scores = _linear(x, coefficients=coefficients, intercepts=intercepts)
    return _classified(scores, classlabels_ints or classlabels_strings, post_transform)


# ---- Trees ----


class _Forest(NamedTuple):
    """The attributes of the nodes, each of which is known by its tree and its own number."""

    nodes_treeids: Sequence[int]
    nodes_nodeids: Sequence[int]
    nodes_featureids: Sequence[int]
    nodes_modes: Sequence[str]
    nodes_truenodeids: Sequence[int]
    nodes_falsenodeids: Sequence[int]
    nodes_values: Sequence[float] = ()
    nodes_values_as_tensor: Tensor = None
    nodes_hitrates: Sequence[float] = ()
    nodes_hitrates_as_tensor: Tensor = None
    nodes_missing_value_tracks_true: Sequence[int] = ()  # an input is never missing

    def _flags(self, x: Tensor) -> tuple[Tensor, dict[int, int]]:
        """Each different comparison is made once. It gives their columns, and each node's."""
        limits = self.nodes_values or self.nodes_values_as_tensor.tolist()
        tests = list(zip(self.nodes_modes, self.nodes_featureids, limits, strict=True))
        different = sorted({test for test in tests if test[0] != "LEAF"})
        parts = [np.zeros((len(x), 0), int)] * (not different)
        for mode in sorted({test[0] for test in different}):
            if mode not in _COMPARISONS:
                raise ValueError(f"A node of its trees has the unknown mode {mode!r}.")
            features, own = zip(*(test[1:] for test in different if test[0] == mode), strict=True)
            parts.append(_COMPARISONS[mode](x[:, list(features)], np.array(own)).astype(int))
        columns = {test: k for k, test in enumerate(different)}
        flags = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        return flags, {k: columns[test] for k, test in enumerate(tests) if test in columns}

    def _paths(self, columns: dict[int, int], count: int) -> dict[tuple[int, int], list[int]]:
        """For each leaf the flags on the way to it. Those from `count` on are the negated ones."""
        keys = list(zip(self.nodes_treeids, self.nodes_nodeids, strict=True))
        places, paths = {key: k for k, key in enumerate(keys)}, {}
        roots = {tree: (tree, node) for tree, node in reversed(keys)}
        waiting = [(root, list[int]()) for root in roots.values()]
        while waiting:
            (tree, node), path = waiting.pop()
            if (place := places.pop((tree, node), None)) is None:
                raise ValueError(
                    f"The node {node} of its tree {tree} is missing, or reached twice."
                )
            if place not in columns:
                paths[tree, node] = path
                continue
            waiting.append(((tree, self.nodes_truenodeids[place]), [*path, columns[place]]))
            waiting.append(
                ((tree, self.nodes_falsenodeids[place]), [*path, count + columns[place]])
            )
        return paths

    def scores(
        self,
        x: Tensor,
        trees: Sequence[int],
        leaves: Sequence[int],
        targets: Sequence[int],
        weights: Tensor,
        width: int,
    ) -> Tensor:
        """The sum of the weights of the leaves that a row reaches.

        A leaf's flag is the product of those on its path. They are multiplied in pairs, round by
        round, and paths share their equal pairs.
        """
        flags, columns = self._flags(x := _rows(x))
        paths = self._paths(columns, count := flags.shape[1])
        flags = np.concatenate([flags, 1 - flags, np.ones((len(x), 1), int)], axis=1)
        depth = 1 << max(max(map(len, paths.values())) - 1, 0).bit_length()
        factors: Array = np.array([[*y, *[2 * count] * (depth - len(y))] for y in paths.values()])
        while factors.shape[1] > 1:
            pairs, inverse = np.unique(factors.reshape(-1, 2), axis=0, return_inverse=True)
            flags, factors = (
                flags[:, pairs[:, 0]] * flags[:, pairs[:, 1]],
                inverse.reshape(len(factors), -1),
            )
        own, matrix = (
            dict(zip(paths, factors[:, 0], strict=True)),
            np.zeros((flags.shape[1], width)),
        )
        rows = [own[leaf] for leaf in zip(trees, leaves, strict=True)]
        np.add.at(matrix, (rows, targets), weights)
        return flags @ matrix


def _either(values: Sequence[float], tensor: Tensor) -> Array:
    return np.array(values if tensor is None else tensor, float)


def _trees(
    x: Tensor,
    *,
    target_treeids: Sequence[int],
    target_nodeids: Sequence[int],
    target_ids: Sequence[int],
    target_weights: Sequence[float] = (),
    target_weights_as_tensor: Tensor = None,
    n_targets: int = 1,
    base_values: Sequence[float] = (0.0,),
    base_values_as_tensor: Tensor = None,
    aggregate_function: Literal["SUM", "AVERAGE"] = "SUM",
    post_transform: _Transform = "NONE",
    **nodes: Tensor,
) -> Tensor:
    weights = _either(target_weights, target_weights_as_tensor)
    weights /= len({*nodes["nodes_treeids"]}) if aggregate_function == "AVERAGE" else 1
    sums = _Forest(**nodes).scores(
        x, target_treeids, target_nodeids, target_ids, weights, n_targets
    )
    return _transformed(sums + _either(base_values, base_values_as_tensor), post_transform)


def _tree_classifier(
    x: Tensor,
    *,
    class_treeids: Sequence[int],
    class_nodeids: Sequence[int],
    class_ids: Sequence[int],
    class_weights: Sequence[float] = (),
    class_weights_as_tensor: Tensor = None,
    classlabels_int64s: Sequence[int] = (),
    classlabels_strings: Sequence[str] = (),
    base_values: Sequence[float] = (0.0,),
    base_values_as_tensor: Tensor = None,
    post_transform: _Transform = "NONE",
    **nodes: Tensor,
) -> tuple[Tensor, Tensor]:
    """Of two classes only one may have weights. If none is negative, their sum is its chance."""
    labels, weights = (
        classlabels_int64s or classlabels_strings,
        _either(class_weights, class_weights_as_tensor),
    )
    base, is_lone = (
        _either(base_values, base_values_as_tensor),
        len(labels) == 2 and len({*class_ids}) == 1,
    )
    targets, width = ([0] * len(class_ids), 1) if is_lone else (class_ids, len(labels))
    scores = _Forest(**nodes).scores(x, class_treeids, class_nodeids, targets, weights, width)
    scores = scores + base[-width:]
    if is_lone and post_transform == "NONE" and (weights >= 0).all():
        scores = scores * np.array([-1, 1]) + np.array([1, 0])
    return _classified(scores, labels, post_transform)


OPERATORS: dict[str, Operator] = {
    "Scaler": lambda x, *, offset=0.0, scale=1.0: (x - np.array(offset)) * np.array(scale),
    "Imputer": _imputed,
    "Normalizer": _normalised,
    "Binarizer": lambda x, *, threshold=0.0: (x > threshold).astype(x.dtype),
    "ArrayFeatureExtractor": _features,
    "OneHotEncoder": _one_hot,
    # It would make a dict of each row. The array stays, with a column for each class.
    "ZipMap": lambda x, *, classlabels_int64s=(), classlabels_strings=(): x,
    "LinearRegressor": _linear,
    "LinearClassifier": _linear_classifier,
    "TreeEnsembleRegressor": _trees,
    "TreeEnsembleClassifier": _tree_classifier,
}
