import numpy as np
import pytest

from monitor.core.records import Readings
from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.quantities.times import SECOND
from monitor.service.settings.loading import from_tables
from monitor.service.settings.overrides import Overrides
from tests.system.harness import START, stored

CRANE = Sensor(site="site", name="crane 1", mast="site")
LIFT = {"name": "lift", "sensor": "crane*", "speed": 12, "clear_after": 10}


def steady(speed, start):
    seconds = start + np.arange(40)
    return Readings.of(0, START + seconds * SECOND, speed + 0.01 * (seconds % 2))


def history(folder):
    return stored(folder, "alerts").filter(kind="limit").sort("limit", "raised").select("limit", "level").rows()


def test_a_limit_stands_through_a_crash_and_one_that_is_removed_ends(boot, tmp_path):
    boot(work_limit=[LIFT, LIFT | {"name": "basket", "speed": 9}]).preload([CRANE], steady(14, 0))
    boot(work_limit=[LIFT]).preload([CRANE], steady(14, 40))
    assert history(tmp_path) == [("basket", "warning"), ("basket", "cleared"), ("lift", "warning")]
    boot(work_limit=[LIFT]).preload([CRANE], steady(8, 80))
    assert history(tmp_path)[2:] == [("lift", "warning"), ("lift", "cleared")]


def test_of_limits_with_one_name_the_narrowest_counts():
    entries = [LIFT | {"sensor": "crane 1", "speed": 9}, LIFT, {"name": "all", "speed": 20}, LIFT | {"site": "south"}]
    overrides = Overrides(from_tables({"work_limit": entries}))
    assert {each.name: each.speed for each in overrides.apply(CRANE).work_limits} == {"lift": 9, "all": 20}
    assert overrides.unused() == ["[[work_limit]] number 4"]


@pytest.mark.parametrize(
    "entries, message",
    [
        ([LIFT | {"average": 601}], "average must be between 1 and 600"),
        ([LIFT | {"clear_below": 13}], "clear_below must be between 0.1 and 12"),
        ([LIFT | {"sector": [200, 200]}], "two different directions"),
        ([LIFT | {"sector": [200]}], "sector must be a list of 2 numbers"),
        ([LIFT | {"level": "cleared"}], 'It takes "critical", "notice", "warning"'),
        ([LIFT | {"name": " "}], "name must be"),
        ([LIFT | {"sped": 3}], 'Did you mean "speed"'),
        ([{"name": "lift"}], "speed"),
        ([LIFT, LIFT], "has this name too"),
    ],
)
def test_a_wrong_limit_is_named(entries, message):
    with pytest.raises(InputError, match=message):
        from_tables({"work_limit": entries})
