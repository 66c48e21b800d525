import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from monitor.core.statistics.fits.families import Fit
from monitor.core.statistics.fits.fitting import fit
from monitor.core.statistics.records import PARAMETERS
from monitor.core.statistics.summaries import add, empty, summarise
from monitor.core.statistics.views import describe_values, fit_of
from tests.core.statistics.scipy_fits import MIXTURE, SCIPY, arguments, mixture_cost, scipy_fit
from tests.data import real


def fits_of(values, quantity="speed"):
    return {fitted.family: fitted for fitted in describe_values(values, quantity).fits}


def by_intervals(values):
    """Fits of a long frame that is merged from 10-minute summaries."""
    total = empty("speed", 1)
    for piece in summarise(np.append(values, np.full(-len(values) % 600, np.nan)).reshape(-1, 600)):
        add(total, piece)
    return {fitted.family: fitted for fitted in map(fit_of, fit(total))}


def assert_within_one_percent_of_scipy(values):
    ours, values = by_intervals(values), values[values > 0]
    for family in ("weibull", "rayleigh", "normal", "nakagami", "rice"):
        expected = scipy_fit(family, values)
        # Near 0 a Rice's shape has next to no effect on the curve, so a share of it is no measure.
        slack = 0.02 if family == "rice" and expected[0] < 0.5 else 0
        np.testing.assert_allclose(arguments(ours[family]), expected, rtol=0.01, atol=slack, err_msg=family)


@pytest.fixture(scope="module")
def finse():
    return pl.read_csv(real("fast/finse-1hz.csv"))["wind_speed"].drop_nulls().to_numpy()


@pytest.mark.parametrize(("seconds", "frames"), [(600, 12), (3600, 4), (43200, 1)])
def test_real_wind_is_fitted_as_scipy_fits_its_samples(finse, seconds, frames):
    for start in np.linspace(0, len(finse) - seconds, frames).astype(int):
        assert_within_one_percent_of_scipy(finse[start : start + seconds])


def test_real_cups_at_every_height_are_fitted_as_scipy_fits_them():
    for values in np.genfromtxt(real("fast/iowa-1hz.csv"), delimiter=",", skip_header=1, usecols=range(1, 13, 2)).T:
        assert_within_one_percent_of_scipy(values)


@pytest.mark.parametrize(("shape", "scale", "step"), [(2, 8, 0.1), (0.9, 1, 0.05), (30, 25, 0.05), (2, 4, 0.5)])
def test_stepped_wind_with_calms_is_fitted_as_scipy_fits_it(shape, scale, step):
    values = np.rint(scale * np.random.default_rng(1).weibull(shape, 3000) / step) * step
    assert_within_one_percent_of_scipy(values)
    view = describe_values(values)
    assert (view.count, view.calms) == (np.count_nonzero(values), 3000 - np.count_nonzero(values))


@pytest.mark.parametrize("truth", [(0.3, 3, 4, 6, 13), (0.85, 2.2, 6, 9, 18)])
def test_two_weathers_are_told_apart_as_by_a_search_on_the_samples(truth):
    random = np.random.default_rng(2)
    slow = random.random(12000) < truth[0]
    values = np.where(slow, truth[2] * random.weibull(truth[1], 12000), truth[4] * random.weibull(truth[3], 12000))
    expected = optimize.minimize(mixture_cost, truth, (values,), bounds=[(0.01, 0.99)] + [(1, 30)] * 4).x
    mixture = by_intervals(values)["weibull_mixture"]
    np.testing.assert_allclose([mixture.parameters[name] for name in MIXTURE], expected, rtol=0.01)
    assert mixture.best


def test_a_mixture_of_real_wind_is_a_maximum_of_the_samples_likelihood(finse):
    values = finse[:21600]
    mixture = by_intervals(values)["weibull_mixture"]
    ours = [mixture.parameters[name] for name in MIXTURE]
    expected = optimize.minimize(mixture_cost, ours, (values,), bounds=[(0.01, 0.99)] + [(0.5, 30)] * 4).x
    np.testing.assert_allclose(ours, expected, rtol=0.01)


@pytest.mark.parametrize("family", SCIPY)
def test_curves_are_scipys(family):
    parameters = {"shape": 1.7, "scale": 2.5, "location": 0.4, "exponent": 2.2}
    fitted = Fit(family, parameters, 0, False)
    reference, values = SCIPY[family][0](*arguments(fitted)), np.linspace(-1, 15, 50)
    np.testing.assert_allclose(fitted.pdf(values), reference.pdf(values), atol=1e-10)
    np.testing.assert_allclose(fitted.cdf(values), reference.cdf(values), atol=1e-10)
    np.testing.assert_allclose(fitted.quantile([0.01, 0.5, 0.99]), reference.ppf([0.01, 0.5, 0.99]), atol=1e-6)


def test_a_mixtures_curves_are_those_of_its_components_weighted():
    fitted, values = (
        Fit("weibull_mixture", dict(zip(MIXTURE, (0.3, 3, 4, 6, 13), strict=True)), 0, False),
        np.arange(20),
    )
    slow, fast = stats.weibull_min(3, 0, 4), stats.weibull_min(6, 0, 13)
    np.testing.assert_allclose(fitted.pdf(values), 0.3 * slow.pdf(values) + 0.7 * fast.pdf(values), atol=1e-12)
    np.testing.assert_allclose(fitted.cdf(values), 0.3 * slow.cdf(values) + 0.7 * fast.cdf(values), atol=1e-12)


def test_divergence_is_in_bits_against_the_histogram_of_the_samples():
    values = 8 * np.random.default_rng(3).weibull(2, 5000)
    view = describe_values(values)
    shares = np.histogram(values, view.edges)[0] / len(values)
    np.testing.assert_allclose(view.density * np.diff(view.edges), shares, atol=1e-12)
    for fitted in view.fits[:5]:
        expected = np.diff(SCIPY[fitted.family][0].cdf(view.edges, *arguments(fitted)))
        assert fitted.kl == pytest.approx((shares * np.log2(np.where(shares, shares, 1) / expected)).sum(), abs=1e-6)
    assert [fitted.kl for fitted in view.fits if fitted.best] == [min(fitted.kl for fitted in view.fits)]


@pytest.mark.parametrize("step", [0.0457, 0.05, 0.1, 0.25, 1852 / 3600, 1.0])
@pytest.mark.parametrize(("shape", "scale"), [(2, 8), (8, 12)])
def test_a_cups_steps_do_not_distort_the_divergence(step, shape, scale):
    values = 0.3 + scale * np.random.default_rng(4).weibull(shape, 43200)
    smooth, stepped = by_intervals(values), by_intervals((np.rint((values - 0.3) / step) * step + 0.3).round(2))
    for family in ("weibull", "normal", "rice"):
        assert stepped[family].kl == pytest.approx(smooth[family].kl, rel=0.2, abs=0.004)


@pytest.mark.parametrize(
    ("quantity", "family", "truth"),
    [
        ("peak_speed", "recipinvgauss", (0.15, 3, 1.2)),
        ("peak_speed", "weibull", (2.5, 5, 7)),
        ("amplitude", "exponweib", (2.5, 1.2, 0.1, 0.5)),
        ("amplitude", "weibull", (1.8, 0.2, 0.9)),
    ],
)
def test_features_are_fitted_with_a_free_location_as_scipy_fits_them(quantity, family, truth):
    reference = SCIPY[family][0]
    values = reference.rvs(*truth, size=5000, random_state=5)
    expected = reference.fit(values, *truth[:-2], loc=truth[-2], scale=truth[-1])
    ours = fits_of(values, quantity)[family]
    # These parameters trade against each other, so the curves are compared.
    assert reference.nnlf(arguments(ours), values) < reference.nnlf(expected, values) + 1
    np.testing.assert_allclose(ours.quantile([0.1, 0.5, 0.99]), reference.ppf([0.1, 0.5, 0.99], *expected), rtol=0.01)


@pytest.mark.parametrize("step", [0.2, 0.4])
def test_widths_on_a_grid_give_the_pareto_behind_them(step):
    truth = stats.pareto(8, 2 - step / 2 - 6, 6)
    widths = 2 + step * np.rint((truth.rvs(50000, random_state=6) - 2) / step)
    pareto = fits_of(widths, "width")["pareto"]
    np.testing.assert_allclose(pareto.quantile([0.1, 0.5, 0.99]), truth.ppf([0.1, 0.5, 0.99]), rtol=0.02)
    assert pareto.best
    assert pareto.kl < 0.002


def test_real_amplitudes_are_as_likely_under_our_fit_as_under_scipys():
    values = abs(np.loadtxt(real("expected/finse-first-7200-events.csv"), delimiter=",", skiprows=1, usecols=3))
    ours = arguments(fits_of(values, "amplitude")["exponweib"])
    assert stats.exponweib.nnlf(ours, values) < stats.exponweib.nnlf(stats.exponweib.fit(values), values) + 0.5


def test_observed_quantiles_are_those_of_the_samples():
    values, probabilities = 8 * np.random.default_rng(7).weibull(2, 20000), [0, 0.05, 0.5, 0.99, 1]
    np.testing.assert_allclose(
        describe_values(values).quantile(probabilities), np.quantile(values, probabilities), 0.01
    )


@pytest.mark.parametrize(
    ("values", "reason"),
    [([], "there are 0"), ([0] * 600, "there are 0"), ([3, 4], "there are 2"), ([5] * 600, "vary")],
)
def test_what_cannot_be_fitted_gives_a_reason(values, reason):
    view = describe_values(values)
    assert not view.fits
    assert reason in view.reason


@pytest.mark.filterwarnings("error")
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(0.001, 105), st.integers(1, 400)), min_size=1, max_size=8),
    st.sampled_from(["speed", "peak_speed", "width", "amplitude"]),
)
def test_odd_values_give_finite_fits_or_none(runs, quantity):
    values = np.repeat(*zip(*runs, strict=True))
    if quantity == "width":
        values = 1.6 + 0.2 * (values * 0.87).round()
    view = describe_values(values, quantity)
    assert view.density @ np.diff(view.edges) == pytest.approx(1)
    assert sum(fitted.best for fitted in view.fits) == bool(view.fits)
    for fitted in view.fits:
        assert 0 <= fitted.kl <= 40
        assert np.isfinite(list(fitted.parameters.values())).all()
        assert all(fitted.parameters.get(name, 1) > 0 for name in set(PARAMETERS) - {"location", "shape"})
