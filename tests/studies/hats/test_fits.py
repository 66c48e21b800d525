import operator
import os
import time

import numpy as np
import pytest
from scipy import stats

from monitor.studies.hats import any_family, candidates, ranking
from monitor.studies.hats.families import find_breaks, fit_published
from monitor.studies.hats.short_list import DISTRIBUTIONS, Samples
from monitor.studies.hats.survey import SAMPLED
from monitor.studies.hats.workers import in_parallel
from monitor.studies.missing import Missing


def hats(count, seed=0):
    """Features from the published families, whatever the score."""
    random, rows = np.random.default_rng(seed), np.zeros(count, SAMPLED)
    rows["time"], rows["score"] = np.arange(count), random.uniform(0.5, 1, count)
    rows["peak_speed"] = stats.recipinvgauss.rvs(0.2, 2, 2, count, random_state=random)
    rows["width"] = np.minimum(np.round(stats.pareto.rvs(6, -2.1, 4, count, random_state=random) * 5) / 5, 10)
    rows["amplitude"] = stats.exponweib.rvs(2, 1.3, 0, 0.6, count, random_state=random) * random.choice([-1, 1], count)
    return rows


def test_the_true_family_ranks_first_with_scipy_s_own_statistic(monkeypatch):
    few = {name: DISTRIBUTIONS[name] for name in ("norm", "expon", "recipinvgauss", "pareto")}
    monkeypatch.setattr(ranking, "DISTRIBUTIONS", few)
    every = hats(3500)
    sample = every[every["score"] >= 0.85]
    found = {quantity: each[0.85] for quantity, each in ranking.rank({"a": every}, "a")["a"].items()}
    assert [found[quantity].ranked[0].name for quantity in ("peak_speed", "width")] == ["recipinvgauss", "pareto"]
    best = found["peak_speed"].ranked[0]
    fitted, seen = stats.recipinvgauss(*best.parameters.values()), found["peak_speed"].observed
    assert best.ks == pytest.approx(stats.kstest(sample["peak_speed"], fitted.cdf).statistic)
    assert best.quantiles == pytest.approx(fitted.ppf(seen.levels), abs=0.01)
    cells = np.diff(fitted.cdf(seen.cells))
    assert best.aic == pytest.approx(6 - 2 * np.histogram(sample["peak_speed"], seen.cells)[0] @ np.log(cells))


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_short_list_has_scipy_s_distributions_and_fits_as_well_as_a_search_through_scipy(name, monkeypatch):
    if name == "recipinvgauss":  # SciPy's own guess takes seconds
        monkeypatch.setattr(any_family, "_starts", lambda *_: [(0.2, 2, 2), (10, 1.8, 1)])
    sample, family, theirs = hats(400), DISTRIBUTIONS[name], getattr(stats, name)
    observed = [candidates.observe(abs(sample[quantity]), quantity) for quantity in ("peak_speed", "width")]
    assert ", ".join(family.shapes) == (theirs.shapes or "")
    with np.errstate(all="ignore"):
        for seen, parameters in zip(observed, Samples(observed).fit(family), strict=True):
            wide = np.r_[-50, seen.cells, 500]
            assert family.cdf_with(*parameters)(wide) == pytest.approx(theirs.cdf(wide, *parameters), abs=1e-7)
            likelihood = seen.counts @ np.log(np.diff(theirs.cdf(seen.cells, *parameters)).clip(1e-15))
            assert 2 * len(parameters) - 2 * likelihood < any_family.fit(name, seen).aic + 0.5


def test_each_sensor_and_threshold_is_ranked_on_its_own_hats(monkeypatch):
    monkeypatch.setattr(ranking, "DISTRIBUTIONS", {name: DISTRIBUTIONS[name] for name in ("norm", "expon")})
    low, high, random = hats(3000), hats(3000), np.random.default_rng(1)
    low["peak_speed"] = random.normal(10, 1, 3000)
    high["score"] = np.where(np.arange(3000) < 200, 0.95, 0.75)
    high["peak_speed"] = np.r_[random.normal(5, 0.3, 200), 3 + random.exponential(2, 2800)]
    found = [each["peak_speed"].values() for each in ranking.rank({"low": low, "high": high}, "low").values()]
    assert [[one.ranked[0].name for one in each] for each in found] == [["norm"] * 6, ["expon"] * 3 + ["norm"] * 3]
    assert [one.count for one in found[1]] == [3000] * 3 + [200] * 3
    assert ranking.standings([*found[0], *found[1], Missing("Too few.")]) == [
        ranking.Standing("norm", 9, 15 / 12, 2),
        ranking.Standing("expon", 3, 21 / 12, 2),
    ]


def test_every_family_joins_the_short_list_in_one_ranking(monkeypatch):
    monkeypatch.setattr(ranking, "DISTRIBUTIONS", {"expon": DISTRIBUTIONS["expon"]})
    monkeypatch.setattr(ranking, "in_parallel", lambda fit, jobs, _: enumerate(fit(*job) for job in jobs))
    monkeypatch.setattr(any_family, "every_family", lambda: ["expon", "gumbel_r"])
    short = ranking.rank({"a": hats(1000)}, "a")["a"]["peak_speed"][0.85]
    found = ranking.with_every_family({"peak_speed": short, "width": Missing("Too few.")}, lambda share: None)
    assert [each.name for each in found["peak_speed"].ranked] == ["gumbel_r", "expon"]
    assert found["width"] == Missing("Too few.")


def test_a_grid_is_not_held_against_the_family_that_it_rounds():
    widths = hats(20_000)["width"]
    fit = any_family.fit("pareto", candidates.observe(widths, "width"))
    assert fit.ks < 0.01 < 0.1 < stats.kstest(widths, stats.pareto(6, -2.1, 4).cdf).statistic


def test_too_few_hats_give_a_reason():
    found = [one for each in ranking.rank({"a": hats(29)}, "a")["a"].values() for one in each.values()]
    assert all(isinstance(each, Missing) for each in [*found, ranking.standings(found)])
    family = fit_published(hats(100))["amplitude"]
    assert [isinstance(each, Missing) for each in (family.fits[0.5], family.fits[0.9], family.breaks)] == [
        False,
        True,
        True,
    ]


def test_a_fit_stops_at_its_time_limit(monkeypatch):
    monkeypatch.setattr(any_family, "TIME_LIMIT_S", -1)
    assert any_family.fit("gamma", candidates.observe(hats(100)["peak_speed"], "peak_speed")) == candidates.TOO_SLOW


def test_all_distributions_are_about_a_hundred_and_hold_the_short_list():
    assert len(any_family.every_family()) >= 100
    assert set(DISTRIBUTIONS) <= set(any_family.every_family())


def test_a_worker_that_hangs_or_dies_costs_only_its_own_job():
    assert dict(in_parallel(time.sleep, [(600,)], stuck_after=0.1)) == {0: candidates.TOO_SLOW}
    results = dict(in_parallel(operator.call, [(os._exit, 1), (abs, -2), (abs, -3)], stuck_after=200))
    assert results == {0: Missing("Its fit crashed."), 1: 2, 2: 3}


def test_a_break_is_found_where_the_hats_change_and_nowhere_else():
    sample = hats(30_000)
    # The hats from 0.8 to 0.85 come from a far stronger wind, so the fit is poor up to the threshold 0.8.
    band = (sample["score"] >= 0.8) & (sample["score"] < 0.85)
    sample["peak_speed"][band] += 25
    found = fit_published(sample)
    assert [(each.below, each.above) for each in found["peak_speed"].breaks] == [(0.8, 0.85)]
    assert found["width"].breaks == found["amplitude"].breaks == []
    assert found["width"].fits[0.5].parameters["shape"] == pytest.approx(6, rel=0.15)
    assert found["amplitude"].fits[0.5].parameters == pytest.approx(
        {"shape": 1.3, "exponent": 2, "scale": 0.6, "location": 0}, abs=0.15
    )


def test_neither_a_steady_drift_nor_a_jump_within_the_noise_is_a_break():
    noise = np.exp(np.random.default_rng(0).normal(size=(6, 25)) * (np.arange(25) > 0))
    jump, drift = np.array([[1, 1, 3, 3, 3, 3], [1, 2, 4, 8, 16, 32]])[:, :, None]
    assert find_breaks({"shape": jump * noise, "scale": drift * noise**0.01}) == {}
    assert find_breaks({"shape": jump * noise**0.01}) == {1: "shape"}
