"""The Weibull distribution by three methods, the Rayleigh, and histograms to set them against."""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from monitor.core.statistics.fits.families import density, survival
from monitor.core.statistics.views import describe_values
from monitor.series.arrays import Floats
from monitor.studies.missing import PLOT_ONLY, Missing

_MOST_BINS = 10_000


@dataclass(frozen=True)
class Weibull:
    """Shape k and scale c, with the root-mean-square and the largest distance from the empirical CDF."""

    k: float
    c: float
    rmse: float
    max_error: float
    speeds: Floats = field(metadata=PLOT_ONLY)
    errors: Floats = field(metadata=PLOT_ONLY)  # fitted minus observed, at some of the speeds

    def cdf(self, speed: Floats) -> Floats:
        return 1 - survival("weibull", speed, {"shape": self.k, "scale": self.c})

    def pdf(self, speed: Floats) -> Floats:
        return density("weibull", speed, {"shape": self.k, "scale": self.c})


@dataclass(frozen=True)
class Histogram:
    width: float
    bins: int
    edges: Floats = field(metadata=PLOT_ONLY)
    density: Floats = field(metadata=PLOT_ONLY)


def fit_all(speeds: Floats) -> dict[str, Weibull] | Missing:
    """Fits by `likelihood`, `moments` and `least_squares`, and a `rayleigh`. Zeros are left out: they have no log."""
    view = describe_values(speeds)
    found = {fit.family: fit.parameters for fit in view.fits}
    if "weibull" not in found:
        return Missing(f"No distribution is fitted: {view.reason or 'the likelihood has no maximum'}.")
    values, counts = np.unique(speeds[speeds > 0], return_counts=True)
    shares = counts / counts.sum()
    up_to = np.cumsum(shares)
    # Equal readings stand for speeds on both sides of their value, so they take the middle of their step in the CDF.
    middle = up_to - shares / 2

    some = np.unique(np.minimum(values.searchsorted(np.linspace(values[0], values[-1], 80)), len(values) - 1))

    def judged(k: float, c: float) -> Weibull:
        errors = 1 - survival("weibull", values, {"shape": k, "scale": c}) - middle
        rmse = float(np.sqrt(shares @ errors**2))
        return Weibull(float(k), float(c), rmse, float(np.abs(errors).max()), values[some], errors[some])

    slope, intercept = np.polyfit(np.log(values), np.log(-np.log1p(-middle)), 1, w=np.sqrt(shares))
    return {
        "likelihood": judged(found["weibull"]["shape"], found["weibull"]["scale"]),
        "moments": judged(*_by_moments(view.mean, view.std)),
        "least_squares": judged(slope, np.exp(-intercept / slope)),
        "rayleigh": judged(2, found["rayleigh"]["scale"] * np.sqrt(2)),
    }


def _by_moments(mean: float, deviation: float) -> tuple[float, float]:
    """Solves 1 + (σ / mean)² = Γ(1 + 2/k) / Γ(1 + 1/k)²."""
    wanted = np.log1p((deviation / mean) ** 2)
    k = optimize.brentq(lambda k: special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k) - wanted, 0.01, 1e6)
    return k, mean / special.gamma(1 + 1 / k)


def histograms(speeds: Floats) -> dict[str, Histogram | Missing]:
    """With Scott's width, 3.49 σ / ∛n, and with Freedman and Diaconis's, 2 IQR / ∛n."""
    low, high = np.percentile(speeds, [25, 75])
    spreads = {"scott": (24 * np.sqrt(np.pi)) ** (1 / 3) * speeds.std(), "freedman_diaconis": 2 * (high - low)}
    return {rule: _histogram(speeds, float(spread / np.cbrt(len(speeds)))) for rule, spread in spreads.items()}


def _histogram(speeds: Floats, width: float) -> Histogram | Missing:
    if width < 1e-6 or np.ptp(speeds) > _MOST_BINS * width:
        return Missing("Most readings are all but equal, so this rule gives no usable width.")
    bins = max(int(np.ceil(np.ptp(speeds) / width)), 1)
    heights, edges = np.histogram(speeds, bins, (speeds.min(), speeds.min() + bins * width), density=True)
    return Histogram(width, bins, edges, heights)
