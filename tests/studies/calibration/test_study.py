import json

import numpy as np
import pytest

from monitor.core.calibration_factors import read_factors
from monitor.errors import InputError
from monitor.studies.calibration import saved
from monitor.studies.calibration.study import calibrate
from monitor.studies.missing import Missing, to_json
from tests.studies.calibration.site import COLUMNS, NOISE, campaign, hurry, site


@pytest.fixture(scope="module", autouse=True)
def _hurried():
    with pytest.MonkeyPatch.context() as monkeypatch:
        hurry(monkeypatch)
        yield


@pytest.fixture(scope="module")
def found():
    return calibrate(campaign(site()))


def test_a_known_flow_is_learned_down_to_its_noise(found):
    outcome = found.targets["ws100"]
    assert (outcome.train.count, outcome.test.count) == (420, 180)
    assert outcome.train.end < outcome.test.start
    assert outcome.methods[outcome.chosen].rmse == pytest.approx(NOISE, rel=0.25)
    assert outcome.rmse_ratio < 0.15
    assert {max(each.features, key=each.features.get) for each in outcome.importance.values()} == {"Shear, ws30"}
    assert outcome.left_out.rmse["ws30"] > 5 * outcome.left_out.rmse["ws60_std"]


def test_results_repeat_and_the_progress_adds_up(found):
    shares = []
    again = calibrate(campaign(site()), shares.append)
    assert (to_json(again), again.calibration.encode()) == (to_json(found), found.calibration.encode())
    assert sum(shares) == pytest.approx(1)


def test_the_test_part_has_no_say_in_the_choice_but_is_in_the_final_fit(found):
    values = site()
    values["ws100"][420:] *= 1.5
    changed = calibrate(campaign(values))
    before, after = found.targets["ws100"], changed.targets["ws100"]
    assert after.chosen == before.chosen
    for name, method in before.methods.items():
        assert after.methods[name].cv_rmse == method.cv_rmse
        assert np.array_equal(after.methods[name].predicted, method.predicted)
    means = [each.calibration.predict(0, values).speed.mean() for each in (found, changed)]
    assert means[1] / means[0] == pytest.approx(0.7 + 0.3 * 1.5, abs=0.02)


def test_the_bins_are_kept_where_they_are_the_truth_and_need_no_other_input():
    values = site()
    factor = np.where((values["wd60"] + 5) // 10 % 2, 1.1, 0.9)
    values["ws100"] = factor * values["ws60"]
    found = calibrate(campaign(values, columns=COLUMNS[:3]))
    assert found.targets["ws100"].chosen == "bins"
    assert isinstance(found.targets["ws100"].left_out.rmse["ws60"], Missing)
    bare = {name: values[name] for name in ("ws60", "wd60")}
    assert found.calibration.predict(0, bare).speed == pytest.approx(values["ws100"])
    assert read_factors(found.calibration.encode())[20:22] == pytest.approx((0.9, 1.1))


def test_a_prediction_is_marked_where_it_lies_outside_what_was_trained(found):
    rows = [(10, 240, 1, 9), (20, 241, 2, 18), (10.1, 90, 1, 9.1), (10.2, 242, 4, 9.2), (10.3, 243, 1, np.nan)]
    rows += [(10.4 + k / 10, 250.3, 1, 9.3 + k / 10) for k in range(6)]
    values = dict(zip((each.name for each in COLUMNS), np.array(rows, float).T, strict=True))
    predicted = found.calibration.predict(0, values)
    assert predicted.rows.tolist() == [0, 1, 2, 3, *range(5, 11)]
    assert [saved.REASONS[k] for k in predicted.reason] == ["", "speed", "direction", "feature", *["stuck"] * 6]
    assert predicted.speed[:2] == pytest.approx(np.array([10, 20]) * (100 / 60) ** np.log2(10 / 9), rel=0.02)


@pytest.fixture(scope="module")
def farm():
    values = site()
    values["ws100b"] = values["ws100"] + 0.1 * values["ws60"] + np.random.default_rng(5).normal(0, NOISE, 600)
    # Seen over a narrow range of shear in training, so that it has something to learn from its neighbour.
    values["ws100b"][:420][values["ws30"][:420] < 0.9 * values["ws60"][:420]] = np.nan
    return values, calibrate(campaign(values, targets=["ws100", "ws100b"]))


def test_a_target_with_little_data_gains_from_the_farm(farm):
    values, found = farm
    first, second = found.targets.values()
    assert second.chosen == "farm"
    assert first.test.start == second.test.start
    assert found.farm.rmse_one_for_all < found.farm.rmse_one_each < found.farm.rmse_bins
    again = saved.decode(found.calibration.encode())
    assert again == found.calibration
    assert again.predict(1, values).speed == pytest.approx(values["ws100"] + 0.1 * values["ws60"], abs=0.4)
    with pytest.raises(InputError, match=r'"ws100", "ws100b"\. Name one'):
        read_factors(found.calibration.encode())


@pytest.mark.parametrize(
    ("holes", "message"),
    [
        ({"ws100": slice(50, None)}, "too few rows.* 50 of 600 .*missing values 550"),
        ({"ws100": slice(300), "ws60": slice(300, None)}, "no overlap in time"),
        ({"ws30": slice(None)}, '"ws30" has no valid record'),
        ({"ws100b": slice(300, None)}, '"ws100b" .* Calibrate it on its own'),
    ],
)
def test_data_that_cannot_serve_is_refused(holes, message):
    values = site() | {"ws100b": site()["ws100"]}
    for name, rows in holes.items():
        values[name][rows] = np.nan
    with pytest.raises(InputError, match=message):
        calibrate(campaign(values, targets=["ws100", "ws100b"]))


LOOP = {"type": "trees", "trees": [{"left": [0, -1], "input": [0, 0], "value": [0, 0]}]}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.update(version=2), "has version 2"),
        (lambda data: data.update(format="other"), "no saved calibration"),
        (lambda data: data["features"][0].update(formula="eval"), "no formula"),
        (lambda data: data["features"][0].update(columns=["other"]), "not listed"),
        (lambda data: data["targets"][0]["factors"].pop(), "wrong length"),
        (lambda data: data["targets"][0].update(model=None), "absent"),
        (lambda data: data["targets"][0]["model"].update(core=LOOP), "leads nowhere"),
        (lambda data: data["targets"][0]["model"]["inputs"]["low"].pop(), "does not fit"),
    ],
)
def test_a_damaged_file_is_refused(found, damage, message):
    data = json.loads(found.calibration.encode())
    damage(data)
    with pytest.raises(InputError, match=message):
        saved.decode(json.dumps(data).encode())
