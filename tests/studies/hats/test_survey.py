import pickle

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from monitor.core.matching import correlator
from monitor.core.matching.classic import score_series
from monitor.core.settings import Analysis
from monitor.core.turbine import Turbine
from monitor.studies.hats import cycles, features, surrogates
from monitor.studies.hats import survey as surveying
from monitor.studies.hats.exposure import exposure
from monitor.studies.hats.finding import find, local_maxima
from monitor.studies.hats.gallery import gallery
from monitor.studies.hats.surrogates import ChanceVerdict
from monitor.studies.hats.together import together
from monitor.studies.missing import Missing
from tests.core import reference
from tests.core.feeding import T0, wind, with_gust
from tests.studies.hats.surveying import stretches_and_plan, surveyed, through_the_core

# It starts half an hour before a Monday, so it spans two stretches and two weeks.
FIRST = -1800
ROUGH = wind(4200, deviation=2.6, seed=4)
ROUGH[2500:2520] = np.nan


@pytest.fixture(scope="module")
def rough():
    return surveyed(ROUGH, first=FIRST)[0][0]


@pytest.fixture(scope="module")
def events():
    return through_the_core(ROUGH, first=FIRST)[1].events


def test_the_hats_at_the_main_threshold_are_the_monitor_s_events(rough, events):
    np.testing.assert_array_equal(rough.peaks["time"], events["time"])
    np.testing.assert_allclose(rough.peaks["severity"], events["severity"] * np.sign(events["score"]), rtol=1e-5)
    described = features.describe(rough)[0.85]
    for sign, rows in {
        "both": events,
        "rises": events[events["score"] > 0],
        "dips": events[events["score"] < 0],
    }.items():
        assert described[sign].count == len(rows)
        for name in ("score", "width", "amplitude", "peak_speed"):
            values = abs(rows[name])
            expected = values.mean(), values.std(ddof=1), *np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
            assert tuple(vars(getattr(described[sign], name)).values()) == pytest.approx(expected, abs=1e-6)


def test_the_comparison_with_fino1_counts_every_classic_second_whatever_the_method(rough):
    score, width, amplitude = abs(np.array(score_series(ROUGH, Analysis())))
    for threshold, means in features.means(rough.classic).items():
        over = score >= threshold
        expected = over.sum(), over.sum() / (score >= 0.5).sum(), *(x[over].mean() for x in (score, width, amplitude))
        assert tuple(vars(means).values()) == pytest.approx(expected)


def test_the_wind_s_weibull_is_scipy_s(rough):
    shape, _, scale = stats.weibull_min.fit(ROUGH[~np.isnan(ROUGH)], floc=0)
    fit = features.wind(rough.wind)
    assert (fit.mean, fit.weibull_k, fit.weibull_c) == pytest.approx((np.nanmean(ROUGH), shape, scale), rel=2e-3)


def test_a_long_record_keeps_exact_counts_and_a_bounded_fair_sample(rough, monkeypatch):
    whole = features.describe(rough)
    monkeypatch.setattr(surveying, "MOST_SAMPLED", 200)
    thinned = surveyed(ROUGH, first=FIRST)[0][0]
    assert len(thinned.sample) < len(rough.sample)
    got, expected = features.describe(thinned)[0.5]["both"], whole[0.5]["both"]
    assert (got.count, got.sampled, got.score.mean) == (expected.count, 200, expected.score.mean)
    assert got.score.median == pytest.approx(expected.score.median, abs=0.03)
    assert features.describe(thinned)[0.9] == whole[0.9]


def test_a_stretch_gives_the_same_survey_after_travelling_to_another_process():
    (segment,), plan = stretches_and_plan(ROUGH[:600], samples=600)
    here = surveying.survey(segment, plan)
    there = pickle.loads(pickle.dumps(surveying.survey(*pickle.loads(pickle.dumps((segment, plan))))))
    assert here.chance.sum() > 0
    np.testing.assert_array_equal(here.chance, there.chance)
    np.testing.assert_array_equal(here.sample, there.sample)


def test_exposure_is_counted_by_week_and_by_class(rough, events):
    found = exposure(rough.intervals, cut_in=3)
    assert [f"{week.start:%a %H:%M}" for week in found.weeks] == ["Mon 00:00"] * 2
    for week, rows, speeds in zip(
        found.weeks, np.split(events, [np.sum(events["time"] < T0 * 10**6)]), np.split(ROUGH, [1800]), strict=True
    ):
        assert list(week.gusts.values()) == np.histogram(rows["severity"], [0, 0.25, 0.5, 0.75, 1, 99])[0].tolist()
        assert week.hours * 3600 == pytest.approx(np.isfinite(speeds).sum())
    # Below cut-out, the design gust is in proportion to the class's reference turbulence.
    for name, intensity in {"IA": 0.16, "IIB": 0.14, "IIIC": 0.12}.items():
        assert found.whole.iec_classes[name].severe == np.sum(events["severity"] * 0.14 / intensity >= 0.75) > 0
    assert sum(rate.severe for rate in found.severe_rates) == found.whole.severe


def test_a_steady_swing_has_its_own_equivalent_range():
    # One cycle of 2 m/s every 4 s, where the equivalent range has one a second.
    found = exposure(surveyed(np.tile([9.0, 10, 11, 10], 150))[0][0].intervals, cut_in=3)
    assert found.whole.equivalent_range == pytest.approx({4: 2 / 4 ** (1 / 4), 10: 2 / 4 ** (1 / 10)}, rel=2e-3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 1, 2, 3, 5, 8, 8.5, np.nan]), min_size=1, max_size=80))
def test_bulk_rainflow_does_the_damage_of_plain_rainflow(values):
    rows, expected = np.array([values, values[::-1]], float), np.zeros((2, 2))
    for row, total in zip(rows, expected, strict=True):
        for run in np.split(row, np.flatnonzero(np.isnan(row))):
            for span, count in rainflow.count_cycles(run[~np.isnan(run)]):
                total += count * span ** np.array([4.0, 10.0])
    np.testing.assert_allclose(cycles.damage(rows), expected)


def test_hats_are_sorted_by_mean_wind_and_by_direction():
    speeds = np.append(wind(1200, 5, 0.3), wind(1200, 13, 1.2, seed=1))
    intervals = surveyed(speeds, direction=np.append(np.tile([350.0, 12.0], 600), np.full(1200, 200.0)))[0][0].intervals
    light, strong = features.by_wind(intervals)
    assert (light.centre, strong.centre, light.hours) == (5, 13, pytest.approx(1 / 3))
    assert strong.amplitude / light.amplitude == pytest.approx(4, rel=0.2)
    assert [(each.centre, each.count) for each in features.by_direction(intervals)] == [
        (0, light.count),
        (210, strong.count),
    ]


def test_a_frozen_cup_counts_in_no_hours_after_its_first_ten_minutes():
    survey = surveyed(np.append(wind(600, 3), np.full(1800, 2.5)))[0][0]
    assert (survey.intervals["seconds"].sum(), survey.frozen) == (1200, 1200)
    assert isinstance(features.by_direction(survey.intervals), Missing)


@pytest.mark.parametrize("seconds", [200, 201])
def test_a_surrogate_keeps_the_mean_and_the_spectrum_but_not_the_wind(seconds):
    speeds = wind(seconds)
    line = np.linspace(speeds[0], speeds[-1], seconds)
    for surrogate in surrogates.randomise(speeds, 3, np.random.default_rng(0)):
        np.testing.assert_allclose(abs(np.fft.rfft(surrogate - line)), abs(np.fft.rfft(speeds - line)), atol=1e-9)
        assert surrogate.mean() == pytest.approx(speeds.mean()) and abs(surrogate - speeds).max() > 0.5


@pytest.mark.parametrize("method", ["standard", "classic"])
def test_gaussian_wind_is_chance_and_added_gusts_are_not(method):
    plain = gusty = wind(6000, seed=7)
    for peak in range(300, 6000, 600):
        gusty = with_gust(gusty, peak)
    surveys = surveyed(plain, gusty, method=method, samples=12_000)[0]
    plain, gusty = (surrogates.compare(each.compared, each.chance) for each in surveys.values())
    assert {each.verdict for each in (*plain.by_threshold.values(), *plain.by_severity.values())} == {
        ChanceVerdict.CHANCE
    }
    assert (gusty.severe.verdict, gusty.severe.highest) == (ChanceVerdict.MORE, 0)


def test_surrogates_of_a_light_wind_lose_no_hats_below_zero():
    speeds, turbine = wind(600, 10, 1), Turbine()
    high, low = (surrogates.count(v, [0], "standard", Analysis(), turbine)[1] for v in (speeds, speeds - speeds.min()))
    np.testing.assert_array_equal(high.sum(axis=2), low.sum(axis=2))


def test_a_gust_at_every_height_stands_out_from_chance():
    columns = [with_gust(wind(6000, seed=seed), 900 + lag) for seed, lag in ((1, 0), (2, 1), (3, -1))]
    surveys, plan = surveyed(*columns, columns[0])
    found = together(plan.sensors, surveys)["m"]
    top = found.widest[0]
    assert (top.time.timestamp() - T0, top.rise, top.heights) == (pytest.approx(900, abs=1), True, [70, 80, 90, 100])
    twin, stranger = found.pairs["ws100"]["ws70"], found.pairs["ws100"]["ws90"]
    # Nine half seconds lie within 2 s, and half of the hats have the same sign.
    assert twin.share == 1 and twin.chance == pytest.approx(4.5 * twin.hats / 6000 / 2, rel=0.2)
    assert stranger.share == pytest.approx(stranger.chance, abs=0.05)
    assert isinstance(together(plan.sensors, {0: surveys[0]})["m"], Missing)


@pytest.mark.parametrize("method", ["standard", "classic"])
def test_the_gallery_opens_with_the_design_gust_and_its_template_lies_on_it(method):
    surveys, plan = surveyed(with_gust(wind(1200, deviation=0.1), 700), method=method)
    found = gallery(surveys[0].examples, plan.sensors, method)
    top, second = found.strongest[:2]
    assert abs(top.time.timestamp() - T0 - 700) <= 1 and abs((second.time - top.time).total_seconds()) > 2
    assert top.template[1].max() == pytest.approx(15 + 0.74 * reference.design_gust(15), abs=0.4)
    assert all(0.6 <= abs(each.score) < 0.7 for each in found.by_band[0.6]) and len(found.by_band[0.6]) == 2


@pytest.mark.parametrize("step", [0.001, 0.5, 2])
def test_the_hats_are_the_local_maxima_of_all_exact_scores_also_where_many_tie(step):
    speeds = np.round(wind(6000) / step) * step
    speeds[[500, 503, 2000]], speeds[3000:3300] = np.nan, np.nan
    speeds[4000:4400] = np.tile([8, 8, 7, 10, 7], 80)
    scored = np.array(correlator.score_series(speeds, Analysis()))
    expected = np.flatnonzero(local_maxima(scored[0], 4))
    np.testing.assert_array_equal(find(speeds, "standard", Analysis()), [expected, *scored[:, expected]])
    assert len(expected) > 50
