"""The families of distributions, with SciPy's parameters but without the cost of `scipy.stats`.

Functions take values and a mapping of parameters, and broadcast the two.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from monitor.core.statistics.summaries import Floats

Parameters: TypeAlias = Mapping[str, Any]

LABELS = {
    "weibull": "Weibull",
    "rayleigh": "Rayleigh",
    "normal": "Normal",
    "nakagami": "Nakagami",
    "rice": "Rice",
    "weibull_mixture": "Weibull mixture",
    "recipinvgauss": "Reciprocal inverse Gaussian",
    "pareto": "Pareto",
    "exponweib": "Exponentiated Weibull",
}

_ROOT_2 = 2**0.5
_ROOT_2_PI = (2 * np.pi) ** 0.5


class _Standard(NamedTuple):
    """A family at location 0 and scale 1, from where its support starts."""

    survival: Callable[[Any, Parameters], Any]
    density: Callable[[Any, Parameters], Any]
    start: float = 0.0


def _weibull_survival(z: Any, shape: Any) -> Any:
    return np.exp(-np.exp(shape * np.log(z)))


def _weibull_density(z: Any, shape: Any) -> Any:
    log = shape * np.log(z)
    return shape / z * np.exp(log - np.exp(log))


def _mixture_survival(z: Any, p: Parameters) -> Any:
    second = _weibull_survival(z * p["scale"] / p["scale2"], p["shape2"])
    return p["weight"] * _weibull_survival(z, p["shape"]) + (1 - p["weight"]) * second


def _mixture_density(z: Any, p: Parameters) -> Any:
    ratio = p["scale"] / p["scale2"]
    second = ratio * _weibull_density(z * ratio, p["shape2"])
    return p["weight"] * _weibull_density(z, p["shape"]) + (1 - p["weight"]) * second


def _nakagami_density(z: Any, p: Parameters) -> Any:
    m = p["shape"]
    return 2 * np.exp(m * np.log(m) - special.gammaln(m) + (2 * m - 1) * np.log(z) - m * z * z)


def _recipinvgauss_survival(z: Any, p: Parameters) -> Any:
    root = _ROOT_2 * np.sqrt(z)
    near, far = (z - 1 / p["shape"]) / root, (z + 1 / p["shape"]) / root
    return (special.erfc(near) + special.erfcx(far) * np.exp(-near * near)) / 2


def _log_weibull_cdf(z: Any, shape: Any) -> Any:
    power = np.exp(shape * np.log(z))
    return np.where(power < 1e-3, np.log(-np.expm1(-power)), np.log1p(-np.exp(-power)))


def _exponweib_density(z: Any, p: Parameters) -> Any:
    factor = np.exp((p["exponent"] - 1) * _log_weibull_cdf(z, p["shape"]))
    return p["exponent"] * factor * _weibull_density(z, p["shape"])


_STANDARD = {
    "weibull": _Standard(lambda z, p: _weibull_survival(z, p["shape"]), lambda z, p: _weibull_density(z, p["shape"])),
    "rayleigh": _Standard(lambda z, _: np.exp(-z * z / 2), lambda z, _: z * np.exp(-z * z / 2)),
    "normal": _Standard(lambda z, _: special.ndtr(-z), lambda z, _: np.exp(-z * z / 2) / _ROOT_2_PI, -np.inf),
    "nakagami": _Standard(lambda z, p: special.gammaincc(p["shape"], p["shape"] * z * z), _nakagami_density),
    "rice": _Standard(
        lambda z, p: 1 - special.chndtr(z * z, 2, p["shape"] ** 2),
        lambda z, p: z * np.exp(-((z - p["shape"]) ** 2) / 2) * special.i0e(z * p["shape"]),
    ),
    "weibull_mixture": _Standard(_mixture_survival, _mixture_density),
    "recipinvgauss": _Standard(
        _recipinvgauss_survival, lambda z, p: np.exp(-((z - 1 / p["shape"]) ** 2) / (2 * z)) / (_ROOT_2_PI * np.sqrt(z))
    ),
    "pareto": _Standard(
        lambda z, p: np.exp(-p["shape"] * np.log(z)), lambda z, p: p["shape"] * z ** (-p["shape"] - 1), 1.0
    ),
    "exponweib": _Standard(lambda z, p: -np.expm1(p["exponent"] * _log_weibull_cdf(z, p["shape"])), _exponweib_density),
}


def survival(family: str, values: ArrayLike, parameters: Parameters) -> Floats:
    """The probability of exceeding each value."""
    standard = _STANDARD[family]
    z = (np.asarray(values, np.float64) - parameters.get("location", 0.0)) / parameters["scale"]
    with np.errstate(all="ignore"):
        return np.where(z <= standard.start, 1.0, standard.survival(z, parameters))


def density(family: str, values: ArrayLike, parameters: Parameters) -> Floats:
    standard = _STANDARD[family]
    z = (np.asarray(values, np.float64) - parameters.get("location", 0.0)) / parameters["scale"]
    with np.errstate(all="ignore"):
        return np.where(z <= standard.start, 0.0, standard.density(z, parameters) / parameters["scale"])


def cell_probabilities(family: str, edges: Floats, parameters: Parameters) -> Floats:
    """The probability between neighbouring edges, along the last axis."""
    beyond = survival(family, edges, parameters)
    return beyond[..., :-1] - beyond[..., 1:]


@dataclass(frozen=True, slots=True)
class Fit:
    """One fitted distribution, with its divergence from the observed histogram in bits."""

    family: str
    parameters: dict[str, float]
    kl: float
    best: bool

    def pdf(self, values: ArrayLike) -> Floats:
        return density(self.family, values, self.parameters)

    def cdf(self, values: ArrayLike) -> Floats:
        return 1 - survival(self.family, values, self.parameters)

    def quantile(self, probabilities: ArrayLike) -> Floats:
        """The inverse of `cdf`, by bisection between -1,000 and 1,000."""
        wanted = np.asarray(probabilities, np.float64)
        value = np.zeros(wanted.shape)
        for halving in range(1, 42):
            value += np.where(self.cdf(value) < wanted, 1000.0, -1000.0) / 2**halving
        return value
