"""The distributions that are always ranked, fitted to many samples at once.

Names and parameters are SciPy's. `scipy.stats` is not used: importing it, and its checks at every call, take several
times as long as these fits.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from monitor.core.statistics.fits.likelihood import maximise
from monitor.series.arrays import Floats, Integers
from monitor.studies.hats.candidates import LEAST_PROBABILITY, Observed

# Samples are padded to this many edges, whatever the others have, so that none changes the rounding of another's sums.
_EDGES = 128
_NUDGE = 1e-5
# Shapes stay within e to this power, and its inverse. By then each family equals its limit, such as the normal.
_MOST_LOG_SHAPE = 16.0
_ANCHORS = np.array([0.1, 0.9])


@dataclass(frozen=True)
class Distribution:
    """A family with a location of 0 and a scale of 1. The functions take the shapes after their first argument."""

    shapes: dict[str, tuple[float, ...]]  # with values to start from
    # The probability above x. That below x rounds to 1 at an outlier, which leaves a search no slope.
    survival: Callable[..., Floats]
    quantile: Callable[..., Floats]  # it may be rough
    start: float = 0.0  # of the support
    signed: str = ""  # the shape that may be negative
    second_peak: tuple[float, ...] = ()  # shapes near another peak of the likelihood, which get a search of their own

    def above(self, values: Floats, *parameters: float | Floats) -> Floats:
        *shapes, loc, scale = parameters
        return self.survival(np.maximum((values - loc) / scale, self.start), *shapes)

    def cdf_with(self, *parameters: float) -> Callable[[Floats], Floats]:
        return lambda values: 1 - self.above(values, *parameters)


def _invgauss(x: Floats, mu: Floats, sign: int = 1) -> Floats:
    """The probability above x, or with a sign of -1 that below 1 / x."""
    root = np.sqrt(x) ** sign
    near, far = root / mu - 1 / root, root / mu + 1 / root
    return np.asarray(special.ndtr(-sign * near) - sign * np.exp(-near * near / 2) * special.erfcx(far / 2**0.5) / 2)


def _invgauss_quantile(p: Floats, mu: Floats) -> Floats:
    """From the first term of the distribution function alone."""
    z = special.ndtri(p) - mu / (2 + 2 * mu)
    return np.asarray((mu * (z + np.sqrt(z * z + 4 / mu)) / 2) ** 2)


_POWERS = (0.5, 1.2, 3.0, 8.0)
DISTRIBUTIONS = {
    "recipinvgauss": Distribution(
        {"mu": (0.01, 0.1, 1.0, 10.0)},
        lambda x, mu: _invgauss(x, mu, -1),
        lambda p, mu: 1 / _invgauss_quantile(1 - p, mu),
    ),
    "pareto": Distribution(
        {"b": (1.0, 3.0, 30.0)},
        lambda x, b: x**-b,
        lambda p, b: (1 - p) ** (-1 / b),
        start=1.0,
    ),
    "exponweib": Distribution(
        {"a": (0.5, 1.5, 6.0), "c": _POWERS},
        lambda x, a, c: 1 - (-np.expm1(-(x**c))) ** a,
        lambda p, a, c: (-np.log1p(-(p ** (1 / a)))) ** (1 / c),
    ),
    "weibull_min": Distribution({"c": _POWERS}, lambda x, c: np.exp(-(x**c)), lambda p, c: (-np.log1p(-p)) ** (1 / c)),
    "gamma": Distribution(
        {"a": (0.4, 1.2, 4.0, 30.0)}, lambda x, a: special.gammaincc(a, x), lambda p, a: special.gammaincinv(a, p)
    ),
    "lognorm": Distribution(
        {"s": (0.1, 0.4, 1.2)}, lambda x, s: special.ndtr(-np.log(x) / s), lambda p, s: np.exp(s * special.ndtri(p))
    ),
    "invgauss": Distribution({"mu": (0.01, 0.1, 1.0, 4.0)}, _invgauss, _invgauss_quantile),
    "genextreme": Distribution(
        {"c": (-0.7, -0.2, 0.02, 0.3)},
        lambda x, c: -np.expm1(-np.exp(np.log1p(np.maximum(-c * x, -1)) / c)),
        lambda p, c: -np.expm1(c * np.log(-np.log(p))) / c,
        start=-np.inf,
        signed="c",
    ),
    "burr12": Distribution(
        {"c": _POWERS, "d": (0.5, 3.0, 30.0)},
        lambda x, c, d: np.exp(-d * np.log1p(x**c)),
        lambda p, c, d: np.expm1(-np.log1p(-p) / d) ** (1 / c),
        second_peak=(100.0, 0.03),  # where it is nearly a Pareto
    ),
    "johnsonsb": Distribution(
        {"a": (-1.0, 0.3, 1.2, 3.0), "b": (0.6, 1.2, 2.5)},
        lambda x, a, b: special.ndtr(-a - b * special.logit(np.minimum(x, 1))),
        lambda p, a, b: special.expit((special.ndtri(p) - a) / b),
        signed="a",
    ),
    "beta": Distribution(
        {"a": (0.4, 1.5, 6.0), "b": (1.5, 6.0, 50.0)},
        lambda x, a, b: 1 - special.betainc(a, b, np.minimum(x, 1)),
        lambda p, a, b: special.betaincinv(a, b, p),
    ),
    "expon": Distribution({}, lambda x: np.exp(-x), lambda p: -np.log1p(-p)),
    "norm": Distribution({}, lambda x: special.ndtr(-x), special.ndtri, start=-np.inf),
}


class Samples:
    """Binned samples, a row for each, shifted and scaled to have their first and ninth deciles at 0 and 1."""

    def __init__(self, observed: Sequence[Observed]) -> None:
        self.count = np.array([each.count for each in observed], np.float64)
        self.used = np.arange(_EDGES) < np.array([len(each.cells) for each in observed])[:, None]
        self.shares, edges = np.zeros((len(observed), _EDGES - 1)), np.zeros(self.used.shape)
        edges[self.used] = np.concatenate([each.cells for each in observed])
        self.shares[self.used[:, 1:]] = np.concatenate([each.counts / each.count for each in observed])
        deciles = [np.interp(_ANCHORS * e.count, np.append(0, np.cumsum(e.counts)), e.cells) for e in observed]
        self.origin, self.unit = np.array([(low, high - low) for low, high in deciles]).T
        self.edges = (edges - self.origin[:, None]) / self.unit[:, None]

    def fit(self, family: Distribution) -> Floats:
        """For each sample, the shapes, location and scale that make its counts most likely."""
        rows, grid = np.arange(len(self.count)), list(product(*family.shapes.values()))
        found, value = self._search(family, grid, rows)

        def search_again(starts: list[tuple[float, ...]], among: Integers, from_start: bool) -> None:
            again, other = self._search(family, starts, among, from_start)
            better = other > value[among]
            found[among[better]], value[among[better]] = again[better], other[better]

        # The likelihood has a kink where the support starts at the first edge, and a search stalls near it.
        begins = found[:, -2] + family.start * found[:, -1]
        if len(near := rows[begins > self.edges[:, 0] - 0.02]):
            search_again(grid, near, from_start=True)
        if family.second_peak:
            search_again([family.second_peak], rows, from_start=False)
        found[:, -2:] *= self.unit[:, None]
        found[:, -2] += self.origin
        return found

    def _search(
        self, family: Distribution, grid: list[tuple[float, ...]], rows: Integers, from_start: bool = False
    ) -> tuple[Floats, Floats]:
        """The best parameters, searched from the likeliest shapes of `grid`, and their mean log-likelihood."""

        def logs(unknowns: Floats, among: Integers) -> Floats:
            used = self.used[rows[among]]
            above = np.zeros(used.shape)
            parameters = _parameters(family, unknowns, from_start).T.repeat(used.sum(axis=1), axis=1)
            above[used] = family.above(self.edges[rows[among]][used], *parameters)
            return np.asarray(np.log(np.fmax(above[:, :-1] - above[:, 1:], LEAST_PROBABILITY)))

        def model(unknowns: Floats, among: Integers) -> tuple[Floats, Floats]:
            nudged = unknowns[:, None] + _NUDGE * np.eye(size + 1, size, -1)
            found = logs(nudged.reshape(-1, size), among.repeat(size + 1)).reshape(len(among), size + 1, -1)
            return found[:, 0], (found[:, 1:] - found[:, :1]) / _NUDGE

        size, each, shares = len(family.shapes) + 2, np.arange(len(rows)), self.shares[rows]
        high = np.full((len(rows), size), _MOST_LOG_SHAPE)
        low = -high
        if from_start:
            # The first cell keeps some probability, or the search would find no slope that leads back.
            low[:, -2], high[:, -2] = self.edges[rows, 0], self.edges[rows, :2] @ (0.001, 0.999)
        shapes = np.reshape(grid, (len(grid), 1, 1, size - 2))
        places = self.edges[rows, :2] @ (0.5, 0.5) if from_start else 0.0, self.edges[rows, 0]
        starts = np.zeros((len(grid), 2, len(rows), size))
        starts[..., :-2] = np.where([name == family.signed for name in family.shapes], shapes, np.log(abs(shapes)))
        starts[:, 0, :, -2], starts[:, 1, :, -2] = places
        starts[..., -1] = np.log(1 - starts[..., -2])
        tried = starts.reshape(-1, len(rows), size)
        best = np.argmax([(logs(start, each) * shares).sum(axis=1) for start in tried], axis=0)
        unknowns, value = maximise(model, tried[best, each], shares, self.count[rows], low, high)
        return _parameters(family, unknowns, from_start), value


def _parameters(family: Distribution, unknowns: Floats, from_start: bool) -> Floats:
    """SciPy's parameters from: the shapes' logarithms, the first decile, and the logarithm of the way to the ninth.

    In these terms a shape can change alone, so a search needs few steps. `from_start` puts the start of the support in
    place of the first decile.
    """
    columns = zip(family.shapes, unknowns.T, strict=False)
    shapes = [column if name == family.signed else np.exp(column) for name, column in columns]
    low, high = family.quantile(_ANCHORS[:, None], *shapes)
    low = family.start if from_start else low
    scale = np.exp(unknowns[:, -1]) / (high - low)
    return np.column_stack([*shapes, unknowns[:, -2] - low * scale, scale])
