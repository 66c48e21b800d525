"""The viewer's unit, zone and theme."""

import json

import numpy as np
import pytest

from monitor import theme
from monitor.core.alerts.limit import WorkLimit
from simulators.mast import Gust, Mast
from tests.panels.rig import Rig, Viewer
from tests.panels.test_views import Plots, rows

VIEWS = ("overview", "mast", "alerts", "turbines", "distributions")


@pytest.fixture(scope="module")
def rig():
    rig = Rig(outlooks=True)
    (series,) = Mast(turbulence=0.03, heights=(90,), gusts=[Gust(1200, 1.3)]).take(1300)
    sensor = rig.add("T1", height=90, position=(54.0, 6.5), work_limits=(WorkLimit(name="lift", speed=20),))
    rig.blow(sensor, 0, series.speed, 270, tower=series.speed)
    return rig


@pytest.mark.parametrize("view", VIEWS)
def test_no_view_keeps_a_word_of_the_stored_unit_or_zone(rig, view):
    message = Viewer(rig, view=view, unit="kn", zone="Asia/Tokyo").look()
    assert message.pop("defaults") == {"unit": "m/s", "zone": "UTC", "dark": False}
    text = json.dumps(message)
    assert "m/s" not in text and "UTC" not in text and "2024-01-01 00:" not in text
    assert (message["latest"]["time"][:15], message["now"][-3:]) == ("2024-01-01 09:2", "JST")


@pytest.mark.parametrize(
    ("view", "speeds"),
    [
        ("overview", lambda m: [float(rows(m["sensors"])[0]["speed"]), rows(m["masts"])[0]["speed"]]),
        ("overview", lambda m: [rows(m["limits"])[0]["wind"], float(m["tiles"]["rows"]["wind"]["value"].split()[0])]),
        ("mast", lambda m: [*Plots().take(m).values("0", 0).values(), float(rows(m["heights"])[0]["speed"])]),
        ("mast", lambda m: [m["marks"][0]["y"], m["limit_lines"][0]["speed"], *m["fan"]["horizons"][0]["lines"]]),
        ("mast", lambda m: [*m["stream"]["hats"][0][2:4], *m["profile"]["points"]["x"]]),
        ("alerts", lambda m: [rows(m["plots"])[0][line]["y"][5] for line in ("samples", "hat", "design")]),
        ("turbines", lambda m: m["signals"]["traces"][0]["y"]),
        ("distributions", lambda m: [*m["speed"]["edges"], *m["amplitude"]["observed"], *m["speed"]["along"]]),
    ],
)
def test_a_metre_a_second_is_3_6_kilometres_an_hour(rig, view, speeds):
    stored, shown = (speeds(Viewer(rig, view=view, unit=unit).look()) for unit in ("m/s", "km/h"))
    assert shown == pytest.approx(3.6 * np.array(stored), abs=0.25)


def test_a_density_still_adds_up_to_one_and_a_width_stays_in_seconds(rig):
    stored, shown = (Viewer(rig, view="distributions", unit=unit).look() for unit in ("m/s", "mph"))
    assert np.diff(shown["speed"]["edges"]) @ shown["speed"]["density"] == pytest.approx(1, abs=0.01)
    assert shown["width"] == stored["width"]


@pytest.mark.parametrize("zone", ["Mars/Olympus", "Europe", "/tmp/x", "a\0b", "x" * 300])
def test_an_unknown_choice_leaves_the_default_and_its_label(rig, zone):
    assert Viewer(rig, unit="Bft", zone=zone).look()["display"] == {"unit": "m/s", "zone": "UTC", "dark": False}


def luminance(colour):
    """As WCAG 2 defines it."""
    values = np.array(list(bytes.fromhex(colour[1:]))) / 255
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4) @ [0.2126, 0.7152, 0.0722]


def test_the_dark_theme_has_the_contrast_that_wcag_asks_of_text_and_of_lines():
    def contrast(colour):
        return (luminance(theme.DARK.get(colour, colour)) + 0.05) / (luminance(theme.DARK[theme.PAPER]) + 0.05)

    assert min(map(contrast, [theme.INK, theme.MUTED, *theme.LEVELS.values()])) >= 4.5
    assert min(map(contrast, [*theme.SERIES, *theme.ramp(16, dark=True)])) >= 3
