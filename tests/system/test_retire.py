"""`gustmon retire`, beside a running monitor and a stopped one."""

import pytest

from monitor.cli.retire import command
from monitor.errors import InputError
from monitor.service.retirement import retire
from tests.servers import wait_for
from tests.system.harness import metric, reading, stored, tables, taken, write_toml

LIMIT = {"name": "lift", "speed": 12}


def send(mosquitto, service, sensors, first, count=40):
    before = metric(service, "messages_total")
    feed = [
        (f"wind/site/ws{height}", reading(second, 14 + second % 2 / 10, height=height))
        for second in range(first, first + count)
        for height in sensors
    ]
    mosquitto.publish_all(feed)
    taken(service, before + len(feed))


def limits(folder, sensor):
    return stored(folder, "alerts").filter(kind="limit", sensor=sensor)["level"].to_list()


def test_a_retired_sensor_ends_its_alerts_gives_up_its_place_and_returns(start, mosquitto, tmp_path, capsys):
    settings = {"work_limit": [LIMIT], "limits": {"sensors": 2}}
    config = write_toml(tmp_path / "site.toml", tables(tmp_path, mosquitto, **settings))
    service = start(**settings)
    send(mosquitto, service, [60, 80, 100], 0)
    assert metric(service, "rejections_total", reason="sensors") == 40 and limits(tmp_path, "ws60") == ["warning"]

    command(config, "site", "ws60")
    assert "ends 1 alert" in capsys.readouterr().out and limits(tmp_path, "ws60") == ["warning", "cleared"]
    wait_for(lambda: metric(service, "sensors") == 1)
    send(mosquitto, service, [80, 100], 40)
    assert metric(service, "rejections_total", reason="sensors") == 40
    assert len(stored(tmp_path, "samples", sensors=["ws60"])) == 40

    mosquitto.publish("wind/site/ws60", reading(80), retain=True)
    wait_for(lambda: metric(service, "rejections_total", reason="sensors") == 41)
    service = start(work_limit=[LIMIT], mqtt={"client_id": "one that gets the retained message"})
    taken(service, 1)
    assert metric(service, "sensors") == 2
    send(mosquitto, service, [60], 100)
    assert metric(service, "sensors") == 3 and limits(tmp_path, "ws60") == ["warning", "cleared", "warning"]
    assert metric(start(), "sensors") == 3


def test_a_rotor_wind_goes_and_comes_with_its_mast(start, mosquitto, tmp_path):
    settings = {"work_limit": [LIMIT], "alerts": {"rotor_wind": True}}
    service = start(**settings)
    send(mosquitto, service, [60, 100], 0)
    with pytest.raises(InputError, match="is a rotor wind"):
        retire([service.database], "site", "site.rotor")
    with pytest.raises(InputError, match="'ws6' is not in the store"):
        retire([service.database], "site", "ws6")
    for name in ("ws60", "ws100"):
        retire([service.database], "site", name)
    service = start(**settings)
    assert metric(service, "sensors") == 0 and limits(tmp_path, "site.rotor") == ["warning", "cleared"]
    for name in ("ws60", "ws100"):
        retire([service.database], "site", name, undo=True)
    wait_for(lambda: metric(service, "sensors") == 3)
    send(mosquitto, service, [60, 100], 100)
    assert limits(tmp_path, "site.rotor") == ["warning", "cleared", "warning"]
