"""SciPy as the reference for the fits."""

import numpy as np
from scipy import stats

# Each family in SciPy, and its parameters in SciPy's order.
SCIPY = {
    "weibull": (stats.weibull_min, ("shape", "location", "scale")),
    "rayleigh": (stats.rayleigh, ("location", "scale")),
    "normal": (stats.norm, ("location", "scale")),
    "nakagami": (stats.nakagami, ("shape", "location", "scale")),
    "rice": (stats.rice, ("shape", "location", "scale")),
    "recipinvgauss": (stats.recipinvgauss, ("shape", "location", "scale")),
    "pareto": (stats.pareto, ("shape", "location", "scale")),
    "exponweib": (stats.exponweib, ("exponent", "shape", "location", "scale")),
}
MIXTURE = ("weight", "shape", "scale", "shape2", "scale2")


def arguments(fitted):
    return [fitted.parameters.get(name, 0.0) for name in SCIPY[fitted.family][1]]


def mixture_cost(parameters, values):
    weight, shape, scale, shape2, scale2 = parameters
    slow, fast = stats.weibull_min.logpdf(values, shape, 0, scale), stats.weibull_min.logpdf(values, shape2, 0, scale2)
    return -np.logaddexp(np.log(weight) + slow, np.log1p(-weight) + fast).mean()


def scipy_fit(family, speeds):
    if family == "rice":
        # From its own first guess, SciPy's search can stop far from the maximum.
        return stats.rice.fit(speeds, speeds.mean() / speeds.std(), floc=0, scale=speeds.std())
    return SCIPY[family][0].fit(speeds, **({} if family == "normal" else {"floc": 0}))
