import numpy as np
import pytest

from monitor.core.alerts.kinds import Rules
from monitor.core.fleet import Fleet
from monitor.core.sensor import Sensor
from monitor.core.turbine import Turbine
from tests.core import reference
from tests.core.feeding import T0, alerts_of, new_fleet, readings, run, wind, with_gust


@pytest.mark.parametrize("seed", range(3))
def test_gust_alerts_in_rough_wind_are_the_reference_s(seed):
    speeds = wind(4000, 14, 2.4, seed).clip(1)
    expected = reference.gust_alerts(speeds)
    assert len(expected) > 10
    assert alerts_of(run(speeds), "gust") == expected


@pytest.mark.parametrize("peak", [700, 700.25, 700.5])
@pytest.mark.parametrize(("size", "level"), [(0.65, None), (0.87, "warning"), (1.15, "critical"), (-1.15, "critical")])
def test_a_gust_is_graded_against_the_design_gust_and_raised_within_seven_seconds(peak, size, level):
    alerts = alerts_of(run(with_gust(wind(800, 15, 0.05), peak, size)), "gust")
    assert (alerts[-1][1] if alerts else None) == level
    assert all(abs(time - peak) <= 0.5 and raised - peak <= 7 for time, _, raised in alerts)


def test_an_alert_leaves_with_the_sample_that_completes_it():
    speeds, fleet = with_gust(wind(200, 15, 0.05), 100), new_fleet()
    arrivals = [(t, alert) for t in range(200) for alert in fleet.update(readings(speeds[t : t + 1], [t])).alerts]
    assert arrivals[0][0] == 105
    assert all(alert.raised.timestamp() - T0 == t for t, alert in arrivals)


def test_a_warning_that_rises_keeps_its_id_and_time():
    speeds = wind(800, 15, 0.05) + 4.0 * reference.hat(np.arange(800) - 700, 3.0)
    first, second = run(speeds).alerts
    assert (first.level, second.level) == ("warning", "critical")
    assert (first.id, first.time) == (second.id, second.time)
    assert first.raised < second.raised


def test_a_larger_hat_corrects_the_dip_that_came_before_it():
    seconds = np.arange(800)
    speeds = wind(800, 15, 0.05) + with_gust(0.0 * seconds, 700, 0.8) - 1.9 * reference.hat(seconds - 696.5, 1.3)
    dip, gust = run(speeds, rules={"gust_critical": 2}).alerts
    assert (dip.id, dip.time, dip.level) == (gust.id, gust.time, gust.level)
    assert (dip.message.split()[0], dip.corrected, gust.message.split()[0], gust.corrected) == (
        "Dip",
        False,
        "Gust",
        True,
    )


@pytest.mark.parametrize(("mean", "impact"), [(4, 0.23), (8, 0.59), (11.4, 1), (15, 1.55)])
def test_a_design_gust_s_impact_grows_with_the_wind(mean, impact):
    output = run(with_gust(wind(800, mean, 0.01), 700, mean=mean))
    event = output.events[np.argmax(output.events["severity"])]
    assert (event["impact"], output.alerts[-1].impact) == pytest.approx((impact, impact), rel=0.07)


def test_a_much_wider_hat_is_not_called_the_design_gust():
    design, wide = (
        run(speeds).alerts[0]
        for speeds in (with_gust(wind(800, 15, 0.01), 700), 15 + 3.4 * reference.hat(np.arange(800) - 700, 4.9))
    )
    assert design.message.startswith("Gust to 19.") and design.width == pytest.approx(3.2, abs=0.5)
    assert wide.message.startswith("Slow rise to 18.4 m/s") and "times as slow" in wide.message


def test_no_gust_alert_below_cut_in():
    speeds = with_gust(wind(800, 2.5, 0.05), 700, 1.3, mean=2.5)
    assert alerts_of(run(speeds), "gust") == []
    assert alerts_of(run(speeds, turbine=Turbine(cut_in=2)), "gust") != []


def test_the_design_gust_follows_the_standard():
    assert Turbine(iec_class="IA").design_gust(10) == pytest.approx(5.321, abs=5e-4)
    turbine = Turbine(iec_class="IIIA+", rotor=20, hub_height=30, cut_out=37)
    for mean in (4, 20, 36, 60):
        assert turbine.design_gust(mean) == pytest.approx(reference.design_gust(min(mean, 37), 0.18, 37.5, 20, 30))


def test_sensors_below_the_rotor_are_quiet_only_where_the_mast_reaches_it():
    fleet = Fleet()
    masts = [("tall", 10, "auto"), ("tall", 10, True), ("tall", 80, "auto"), ("tall", 90, False), ("short", 10, "auto")]
    for n, (mast, height, gust) in enumerate(masts):
        fleet.add(Sensor(site="farm", name=str(n), mast=mast, height=height, rules=Rules(gust=gust)))
    speeds = with_gust(wind(200, 15, 0.05), 100)
    output = fleet.update(readings(np.tile(speeds, 5), np.tile(np.arange(200), 5), np.repeat(np.arange(5), 200)))
    assert {alert.sensor for alert in output.alerts} == {"1", "2", "4"}
    assert set(output.events["sensor"]) == set(range(5))


def test_calibration_factors_judge_the_wind_at_the_turbine():
    factors = tuple(1.5 if sector == 27 else 1.0 for sector in range(36))
    speeds = with_gust(wind(800, 10, 0.02), 700, 0.7, mean=10)
    assert alerts_of(run(speeds, direction=90.0, factors=factors), "gust") == []
    events = run(speeds, direction=272.0, factors=factors).events
    expected = 1.5 * 0.7 * reference.design_gust(10) / reference.design_gust(15)
    assert events["severity"].max() == pytest.approx(expected, rel=0.02)
    assert alerts_of(run(speeds, direction=272.0, factors=factors), "gust") != []


def test_rarity_is_the_share_of_earlier_events_as_large():
    output = run(wind(9000, 14, 2.4).clip(1))
    gusts = [alert for alert in output.alerts if alert.kind == "gust"]
    assert gusts[0].rarity is None
    last = gusts[-1]
    earlier = np.abs(output.events["amplitude"][output.events["time"] < (last.raised.timestamp() - 22) * 1e6])
    low, high = ((np.sum(earlier >= abs(last.amplitude) / f) + 1) / (len(earlier) + 1) for f in (1, 1.05))
    assert low <= last.rarity <= high


def coherent_gust(size, length=200):
    """The standard's cosine rise over 10 s, from second 100."""
    return size * (1 - np.cos(np.pi * np.clip((np.arange(length) - 100) / 10, 0, 1))) / 2


@pytest.mark.parametrize(("size", "levels"), [(6, []), (10, ["warning"]), (15, ["warning", "critical"])])
def test_a_ramp_is_graded_against_the_coherent_gust(size, levels):
    output = run(wind(200, 8, 0.1) + coherent_gust(size), direction=(350 + coherent_gust(72)) % 360)
    ramps = [alert for alert in output.alerts if alert.kind == "ramp"]
    assert [alert.level for alert in ramps] == levels
    assert all(105 < alert.raised.timestamp() - T0 <= 115 and "turning +" in alert.message for alert in ramps)


def test_neither_a_gust_nor_a_sensor_coming_back_is_a_ramp():
    assert alerts_of(run(with_gust(wind(200), 100, 2.5)), "ramp") == []
    assert alerts_of(run(np.r_[np.full(100, 0.184), wind(100, 9)]), "ramp") == []


def test_overspeed_warns_on_the_gust_rises_with_the_mean_and_ends_once():
    speeds = np.r_[wind(600, 20, 0.1), wind(900, 28, 0.1), wind(900, 24, 0.5), wind(1500, 18, 0.1)]
    mean = np.convolve(speeds, np.ones(600))[: len(speeds)] / 600
    gust = np.convolve(speeds, np.ones(3))[: len(speeds)] / 3
    start, rise = np.argmax(gust > 25), np.argmax(mean > 25)
    end = np.flatnonzero(gust >= 22.5)[-1] + 300
    assert alerts_of(run(speeds), "overspeed") == [
        (start, "warning", start),
        (start, "critical", rise),
        (start, "cleared", end),
    ]


def test_overspeed_takes_a_plain_limit_or_can_be_switched_off():
    assert alerts_of(run(wind(60, 12, 0.1), rules={"overspeed_limit": 10}), "overspeed") == [(2, "warning", 2)]
    assert alerts_of(run(wind(60, 30, 0.1), rules={"overspeed": False}), "overspeed") == []


@pytest.mark.parametrize("peak", [700, 700.25, 700.5, 700.75])
def test_a_watch_is_opt_in_and_out_within_two_seconds_of_the_peak(peak):
    speeds = with_gust(wind(800, 15, 0.3), peak)
    assert alerts_of(run(speeds), "watch") == []
    ((time, level, raised),) = alerts_of(run(speeds, rules={"watch": True}), "watch")
    assert (abs(time - peak) <= 1, level, raised - peak <= 2) == (True, "notice", True)


def test_a_spike_raises_no_watch():
    speeds = wind(800, 15, 0.3)
    speeds[100::50] += 9
    assert alerts_of(run(speeds, rules={"watch": True}), "watch") == []
