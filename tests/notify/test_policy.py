import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.records import Kind, Level
from monitor.errors import GustmonError
from monitor.notify.policy import Policy
from monitor.notify.settings import Notify
from tests.sinks.support import NOW, alert, sensor

HEIGHTS = (30, 40, 50, 60, 70, 80, 90, 100)


def run(alerts, until=None, muted=lambda alert, second: False, restart=False, **settings):
    """Hands over each alert in the second that it is raised. Returns (second, notification) pairs."""
    settings, arrivals = Notify(**settings), {}
    for entry in alerts:
        late, one = entry if isinstance(entry, tuple) else (0, entry)
        arrivals.setdefault(int(one.raised.timestamp() - NOW) + late, []).append(one)
    policy, told, state = Policy(settings), [], None
    for second in range(until or max(arrivals) + 700):
        notifications = policy.update(arrivals.get(second, ()), NOW + second, lambda one, s=second: muted(one, s))
        told += [(second, notification) for notification in notifications]
        if restart:
            state = policy.snapshot() if policy.changed else state
            policy = Policy(settings, state)
    return told


def outline(told):
    return [(second, notification.type, notification.level) for second, notification in told]


def state(kind, of, start, end=None):
    begins = alert(start, of, kind, raised=start, message=f"it is {kind}")
    return [begins] if end is None else [begins, alert(start, of, kind, Level.CLEARED, raised=end, message="over")]


def test_one_gust_at_eight_heights_is_one_notification_at_once_and_one_follow_up():
    told = run([alert(height / 50, sensor(height), severity=0.8 + (height == 70) / 10) for height in HEIGHTS])
    assert outline(told) == [(5, "alert", "warning"), (25, "follow_up", "warning")]
    follow_up = told[1][1]
    assert follow_up.title == "Warning: gust at north, m1, 8 heights"
    assert follow_up.text.splitlines()[:2] == [
        "Heights: 30 m, 40 m, 50 m, 60 m, 70 m, 80 m, 90 m, 100 m.",
        "Strongest at ws70 (70 m): a hat of 4.1 m/s",
    ]


def test_a_gust_at_one_height_needs_no_follow_up():
    assert outline(run([alert(), alert()])) == [(5, "alert", "warning")]


def test_other_masts_and_later_gusts_are_told_apart():
    told = run([alert(0), alert(0, sensor(name="b", mast="m2")), alert(7), alert(30, sensor(90))])
    assert [(second, notification.type) for second, notification in told] == [(s, "alert") for s in (5, 5, 12, 35)]


def test_a_rise_to_critical_is_the_one_follow_up_and_comes_early():
    alerts = [alert(0, sensor(height)) for height in HEIGHTS]
    alerts += [alert(0, sensor(height), level=Level.CRITICAL, raised=6 + height // 100) for height in HEIGHTS]
    told = run(alerts)
    assert outline(told) == [(5, "alert", "warning"), (9, "follow_up", "critical")]
    assert told[1][1].count == 8


@pytest.mark.parametrize(("level", "more"), [(Level.WARNING, []), (Level.CRITICAL, [(105, "alert", "critical")])])
def test_a_lagging_height_adds_a_message_only_if_it_alone_is_critical(level, more):
    told = run([alert(0, sensor(90)), alert(0, sensor(80)), (100, alert(0, sensor(70), level=level))])
    assert outline(told) == [(5, "alert", "warning"), (25, "follow_up", "warning"), *more]


def test_a_storm_becomes_a_digest_while_critical_gusts_go_out_at_once():
    alerts = [alert(30 * n, sensor(height), severity=0.8) for n in range(60) for height in HEIGHTS]
    told = run([*alerts, alert(900, sensor(50), level=Level.CRITICAL, raised=906, severity=1.2)])
    firsts = [(second, level) for second, type, level in outline(told) if type == "alert"]
    assert firsts == [(5 + 30 * n, "warning") for n in range(5)] + [(906, "critical")]
    digests = [(second, notification) for second, notification in told if notification.type == "digest"]
    assert [(second, digest.count) for second, digest in digests] == [(755, 20), (1355, 20), (1955, 15)]
    assert all(digest.raised.timestamp() == NOW + second for second, digest in digests)
    assert digests[0][1].title == "Digest: 20 more alerts at north"
    assert digests[0][1].text.startswith("north: 20 × gust, strongest at ws30 (30 m) with severity 0.80.")


def test_after_the_storm_and_at_other_sites_a_warning_goes_out_at_once():
    told = run([*(alert(30 * n) for n in range(10)), alert(280, sensor(site="south")), alert(1000)])
    assert [second for second, type, _ in outline(told) if type == "alert"][5:] == [285, 1005]


def test_a_feed_that_dies_at_300_sites_is_no_flood():
    alerts = [one for n in range(300) for one in state(Kind.SILENT, sensor(site=f"site {n}"), 0)]
    *singles, digest = (notification for _, notification in run(alerts))
    assert (len(singles), digest.count, digest.title) == (20, 280, "Digest: 280 more alerts at 280 sites")
    assert "And 260 more" in digest.text


def test_old_alerts_are_marked_and_crowd_out_no_live_one():
    backlog = [(3000 - 30 * n, alert(30 * n)) for n in range(20)]
    told = [notification for _, notification in run([*backlog, alert(3001)])]
    assert [(one.type, one.old) for one in told] == [("alert", True)] * 5 + [("alert", False), ("digest", True)]


def test_watches_crowd_out_no_gust_and_can_be_ignored():
    alerts = [*(alert(20 * n, kind=Kind.WATCH, level=Level.NOTICE) for n in range(10)), alert(200)]
    assert (205, "alert", "warning") in outline(run(alerts))
    assert outline(run(alerts, ignore=(Kind.WATCH,))) == [(205, "alert", "warning")]


def test_a_mast_that_falls_silent_and_returns_is_told_in_order():
    told = run([one for height in HEIGHTS for one in state(Kind.SILENT, sensor(height), 0, 10)])
    assert outline(told) == [
        (0, "alert", "warning"),
        (10, "follow_up", "warning"),
        (10, "alert", "cleared"),
        (30, "follow_up", "cleared"),
    ]
    assert told[-1][1].title == "Ended: silent at north, m1, 8 heights"


def test_a_state_that_returns_at_once_is_told_again():
    told = run([*state(Kind.OVERSPEED, sensor(), 0, 2), *state(Kind.OVERSPEED, sensor(), 4)])
    assert outline(told) == [(0, "alert", "warning"), (2, "alert", "cleared"), (4, "alert", "warning")]


def test_an_end_does_not_overtake_a_start_that_waits_for_the_digest():
    told = run([alert(0), alert(200), *state(Kind.SILENT, sensor(), 300, 900)], max_warnings=2, digest_after=610)
    assert [type for _, type, _ in outline(told)] == ["alert", "alert", "digest"]
    assert told[2][1].text.splitlines()[:2] == ["north: 1 × silent (ws100).", "north: 1 × silent ended (ws100)."]


def test_an_end_is_told_at_once_even_in_a_storm_or_under_a_mute():
    alerts = [*state(Kind.OVERSPEED, sensor(), 0, 400), *(alert(30 * n) for n in range(12))]
    assert (400, "alert", "cleared") in outline(run(alerts, muted=lambda one, second: second > 390))


def test_a_mute_covers_its_sensors_and_its_time_alone():
    alerts = [alert(0, level=Level.CRITICAL), *state(Kind.STUCK, sensor(), 20, 50), alert(60, sensor(90)), alert(200)]
    told = run(alerts, muted=lambda one, second: one.sensor == "ws100" and second < 100)
    assert [second for second, _ in told] == [65, 205]


def test_a_state_that_outlasts_a_mute_is_told_when_the_mute_ends():
    told = run(state(Kind.SILENT, sensor(), 10, 4000), muted=lambda one, second: second < 3600)
    assert outline(told) == [(3600, "alert", "warning"), (4000, "alert", "cleared")]
    assert "still lasts" in told[0][1].text
    assert (told[0][1].old, told[0][1].raised.timestamp()) == (False, NOW + 3600)


def test_a_clock_that_is_set_back_holds_nothing_up():
    policy = Policy(Notify(max_warnings=1))
    policy.update([alert(0), alert(0, sensor(90)), alert(60)], NOW + 60)
    assert [notification.type for notification in policy.update([], NOW - 86_400)] == ["follow_up", "digest"]


def test_the_state_does_not_grow_with_time():
    policy, sizes = Policy(Notify()), []
    for minute in range(2000):
        start = 60 * minute
        policy.update([alert(start), *state(Kind.SILENT, sensor(90), start, start + 1)], NOW + start + 5)
        sizes.append(len(policy.snapshot()))
    assert max(sizes[1000:]) <= max(sizes[:100])


@pytest.mark.parametrize(("stored", "words"), [(b'{"version": 99}', "Upgrade"), (b'{"vers', "damaged")])
def test_a_state_that_cannot_be_read_is_refused(stored, words):
    with pytest.raises(GustmonError, match=words):
        Policy(Notify(), stored)


@st.composite
def weather(draw):
    """Gusts that may rise and states that may end, on three heights of one mast."""
    alerts = []
    starts = st.tuples(st.integers(0, 12).map(lambda n: 7 * n), st.sampled_from(HEIGHTS[:3]), st.booleans())
    for start, height, is_gust in draw(st.lists(starts, min_size=1, max_size=20, unique=True)):
        later = draw(st.none() | st.integers(1, 6))
        if not is_gust:
            alerts += state(Kind.SILENT, sensor(height), start, start + (later or 6))
            continue
        alerts.append(alert(start, sensor(height)))
        if later:
            alerts.append(alert(start, sensor(height), level=Level.CRITICAL, raised=start + 5 + later))
    return alerts


BRISK = {"max_warnings": 2, "digest_after": 30, "until": 160}


@given(weather())
def test_a_restart_in_any_second_changes_nothing(alerts):
    def quiet(one, second):
        return 20 < second < 45

    assert msgspec.json.encode(run(alerts, muted=quiet, restart=True, **BRISK)) == msgspec.json.encode(
        run(alerts, muted=quiet, **BRISK)
    )


@given(weather())
def test_every_critical_gust_and_every_end_of_a_told_state_reaches_people(alerts):
    told = [(second, one) for second, one in run(alerts, **BRISK) if one.type != "digest"]
    assert len({one.id for _, one in told}) == len(told)
    for critical in (one for one in alerts if one.level == Level.CRITICAL):
        deadline = critical.raised.timestamp() - NOW + 3
        near = [
            s for s, one in told if one.level == Level.CRITICAL and abs(one.time - critical.time).total_seconds() <= 20
        ]
        assert min(near) <= deadline
    last_heard = {member.id: member.level for _, one in told for member in one.alerts if one.kind == Kind.SILENT}
    assert set(last_heard.values()) <= {Level.CLEARED}


ROTOR = sensor(90, name="m1.rotor")
DIP = {"amplitude": -4.0, "peak_speed": 11.0, "width": 3.0, "severity": 0.8}
GUST = {"amplitude": 5.0, "peak_speed": 20.0, "width": 3.2, "severity": 0.9, "corrected": True, "raised": 9}


def titles(told):
    return [(second, notification.title) for second, notification in told]


def test_small_and_local_gusts_notify_nobody_until_one_rises_over_min_impact():
    quiet = [alert(0, ROTOR, impact=0.49), alert(0, sensor(80), level=Level.CRITICAL, impact=2.0, local=True)]
    assert run(quiet, min_impact=0.5) == []
    rise = alert(0, ROTOR, level=Level.CRITICAL, raised=7, impact=0.5, peak_speed=21.34)
    assert titles(run([*quiet, rise, alert(60, sensor(80), Kind.RAMP)], min_impact=0.5)) == [
        (7, "Critical: gust to 21.3 m/s across the rotor at north, m1"),
        (65, "Warning: ramp at north, m1, ws80 (80 m)"),
    ]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("impact", [0.9, 0.1])
def test_whoever_was_told_of_the_dip_gets_its_correction_at_once_and_once(restart, impact):
    gust = alert(0, ROTOR, impact=impact, **GUST)
    told = run([alert(0, ROTOR, impact=0.6, **DIP), gust, (3, gust)], 60, restart=restart, min_impact=0.5)
    assert titles(told) == [
        (5, "Warning: dip to 11.0 m/s across the rotor at north, m1"),
        (9, "Warning: gust to 20.0 m/s across the rotor at north, m1 (correction)"),
    ]
    assert told[0][1].id != told[1][1].id


def test_a_dip_that_nobody_was_told_of_needs_no_word_of_correction():
    told = run([alert(0, ROTOR, impact=0.4, **DIP), alert(0, ROTOR, impact=0.9, **GUST)], min_impact=0.5)
    assert titles(told) == [(9, "Warning: gust to 20.0 m/s across the rotor at north, m1")]
    told = run([alert(0, sensor(60), severity=0.8), alert(0, sensor(80), **DIP), alert(0, sensor(80), **GUST)])
    assert titles(told)[1:] == [(25, "Warning: gust to 20.0 m/s at north, m1, 2 heights")]


def test_a_dip_that_led_the_follow_up_is_corrected_after_it():
    alerts = [alert(0, sensor(60), severity=0.76), alert(0, sensor(80), **DIP), (30, alert(0, sensor(80), **GUST))]
    assert titles(run(alerts))[1:] == [
        (25, "Warning: dip to 11.0 m/s at north, m1, 2 heights"),
        (39, "Warning: gust to 20.0 m/s at north, m1, ws80 (80 m) (correction)"),
    ]


def test_a_wide_hat_is_not_titled_a_gust():
    [(_, title)] = titles(run([alert(0, ROTOR, amplitude=5.0, peak_speed=20.0, width=9.6)]))
    assert title == "Warning: slow rise to 20.0 m/s across the rotor at north, m1"


def test_overspeed_of_the_heights_and_the_rotor_wind_is_one_occurrence():
    speeds = [(sensor(120), 27.0), (sensor(90), 26.0), (ROTOR, 25.5)]
    alerts = [alert(n, of, Kind.OVERSPEED, peak_speed=u, severity=u / 25) for n, (of, u) in enumerate(speeds)]
    assert titles(run(alerts)) == [
        (5, "Warning: overspeed to 27.0 m/s at north, m1, ws120 (120 m)"),
        (25, "Warning: overspeed to 25.5 m/s across the rotor at north, m1, 2 heights"),
    ]


def test_each_work_limit_is_told_by_its_name_and_waits_for_no_digest_of_gusts():
    limits = [alert(200, kind=Kind.LIMIT, raised=200, limit=name) for name in ("lift", "basket")]
    told = run([*(alert(20 * n) for n in range(8)), *limits])
    titles = [notification.title for second, notification in told if second == 200]
    assert [title.partition(" at ")[0] for title in titles] == ['Warning: limit "lift"', 'Warning: limit "basket"']
