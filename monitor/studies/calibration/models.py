"""Fitted models as plain numbers. They predict with NumPy alone, and what is scored is what is saved."""

from itertools import pairwise

import msgspec
import numpy as np

from monitor.series.arrays import Floats

# Rows at a time, which bounds the memory of a polynomial's terms.
_ROWS = 16_384
_DEEPEST, _WIDEST = 12, 4096


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(what)


def products(inputs: Floats, terms: list[tuple[int, ...]]) -> Floats:
    columns = np.ascontiguousarray(inputs.T)
    return np.array([columns[list(term)].prod(axis=0) for term in terms]).reshape(len(terms), len(inputs)).T


class Polynomial(msgspec.Struct, frozen=True, tag="polynomial"):
    """Each term lists the inputs that it multiplies."""

    terms: list[tuple[int, ...]]
    weights: list[float]
    intercept: float

    def check(self, width: int) -> None:
        _require(len(self.terms) == len(self.weights) <= _WIDEST, "the terms and the weights do not match")
        _require(all(len(term) <= 3 and all(0 <= k < width for k in term) for term in self.terms), "a term is unknown")

    def __call__(self, inputs: Floats) -> Floats:
        return np.asarray(products(inputs, self.terms) @ np.array(self.weights) + self.intercept)


class Network(msgspec.Struct, frozen=True, tag="network"):
    """Dense layers, with a rectifier between each and the next."""

    weights: list[list[list[float]]]
    biases: list[list[float]]

    def check(self, width: int) -> None:
        sizes = [width, *map(len, self.biases)]
        shapes = [np.shape(layer) for layer in self.weights]
        _require(shapes == list(pairwise(sizes)) and sizes[-1] == 1 and max(sizes) <= _WIDEST, "the layers do not fit")

    def __call__(self, inputs: Floats) -> Floats:
        for number, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            inputs = (np.maximum(inputs, 0) if number else inputs) @ np.array(weights) + biases
        return inputs[:, 0]


class Tree(msgspec.Struct, frozen=True):
    """A row goes to the node `left` if its input is under `value`, else to the next. A leaf has a `left` of -1."""

    left: list[int]
    input: list[int]
    value: list[float]

    def depth(self) -> int:
        depths = [0] * len(self.left)
        for node, left in enumerate(self.left):
            if left != -1:
                _require(node < left < len(depths) - 1, "a tree has a branch that leads nowhere")
                depths[left] = depths[left + 1] = depths[node] + 1
        return max(depths)


class Trees(msgspec.Struct, frozen=True, tag="trees"):
    trees: list[Tree]

    def check(self, width: int) -> None:
        for tree in self.trees:
            _require(0 < len(tree.left) == len(tree.input) == len(tree.value), "a tree's lists do not match")
            _require(tree.depth() <= _DEEPEST and all(0 <= k < width for k in tree.input), "a tree does not fit")

    def __call__(self, inputs: Floats) -> Floats:
        # XGBoost compares in single precision, and its thresholds are values that occur.
        cells, rows = inputs.astype(np.float32).ravel(), np.arange(len(inputs)) * inputs.shape[1]
        total = np.zeros(len(inputs))
        for tree in self.trees:
            left, column, value = np.array(tree.left), np.array(tree.input), np.array(tree.value, np.float32)
            # A leaf leads to itself, so that all rows can take the same number of steps.
            threshold, left = np.where(left < 0, np.inf, value), np.where(left < 0, np.arange(len(left)), left)
            node = np.zeros(len(inputs), np.int64)
            for _ in range(tree.depth()):
                node = left.take(node) + (cells.take(rows + column.take(node)) >= threshold.take(node))
            total += value.take(node)
        return total


class Blend(msgspec.Struct, frozen=True, tag="blend"):
    """The mean of a smooth model and a stepped one, whose errors partly cancel."""

    network: Network
    trees: Trees

    def check(self, width: int) -> None:
        self.network.check(width)
        self.trees.check(width)

    def __call__(self, inputs: Floats) -> Floats:
        return (self.network(inputs) + self.trees(inputs)) / 2


class Scale(msgspec.Struct, frozen=True):
    """Standardises columns, after clipping them to the range of the training data."""

    low: list[float]
    high: list[float]
    centre: list[float]
    spread: list[float]

    @classmethod
    def of(cls, values: Floats, trim: float = 0.0) -> "Scale":
        low, high = np.quantile(values, [trim, 1 - trim], axis=0)
        held = np.clip(values, low, high)
        spread = held.std(axis=0)
        return cls(low.tolist(), high.tolist(), held.mean(axis=0).tolist(), np.where(spread > 1e-9, spread, 1).tolist())

    def check(self, width: int) -> None:
        _require({*map(len, (self.low, self.high, self.centre, self.spread))} == {width}, "a scale does not fit")
        _require(min(self.spread) > 0, "a spread is not positive")

    def standardise(self, values: Floats) -> Floats:
        return np.asarray((np.clip(values, self.low, self.high) - self.centre) / self.spread)

    def restore(self, standard: Floats) -> Floats:
        return np.asarray(np.clip(standard * self.spread + self.centre, self.low, self.high))


class Model(msgspec.Struct, frozen=True):
    """From features to the ratio of the target's speed to the reference's."""

    inputs: Scale
    output: Scale
    core: Polynomial | Network | Trees | Blend

    def check(self, width: int) -> None:
        """Raises ValueError unless this can run on so many features."""
        self.inputs.check(width)
        self.output.check(1)
        self.core.check(width)

    def ratio(self, features: Floats) -> Floats:
        parts = [self.core(self.inputs.standardise(features[at : at + _ROWS])) for at in range(0, len(features), _ROWS)]
        return self.output.restore(np.concatenate([np.empty(0), *parts]))


def for_farm(features: Floats, target: int, targets: int) -> Floats:
    """Adds a one-hot input for the target, which a model of the whole farm needs."""
    return np.hstack([features, np.tile(np.eye(targets)[target], (len(features), 1))])
