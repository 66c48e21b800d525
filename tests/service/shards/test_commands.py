"""`export`, `mute` and `check` beside two running shards."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import InputError
from monitor.feeds.mqtt.consumer import Consumer
from monitor.service import check, process
from monitor.service.service import Service
from monitor.service.settings.loading import load
from monitor.service.shards.plan import each_shard
from monitor.store import alerts
from tests.servers import Mosquitto, wait_for
from tests.system.harness import reading, tables, taken, write_toml

SHARDS = [{"name": "a", "topics": ["wind/north/#", "wind/mid/low"]}, {"name": "b", "topics": "wind/south/#"}]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker, ExitStack() as stack:
        config = write_toml(folder / "fleet.toml", tables(folder, broker, shard=SHARDS))
        shards = {name: stack.enter_context(Service(own)) for name, own in each_shard(load(config, {})).items()}
        assert all(service.wait_ready(60) for service in shards.values())
        for site in ("east", "north", "south"):
            broker.publish_all((f"wind/{site}/ws80", reading(second, 10 + second % 3)) for second in range(30))
        broker.publish("wind/south/ws80", b"junk")
        taken(shards["a"], 30)
        taken(shards["b"], 31)
        yield SimpleNamespace(config=config, shards=shards)


def gustmon(config, *arguments):
    return CliRunner().invoke(app, [*arguments, "--config", str(config)], catch_exceptions=False).stdout


def exported(config, *arguments):
    return [json.loads(line) for line in gustmon(config, "export", *arguments, "--format", "jsonl").splitlines()]


@pytest.mark.parametrize(
    ("options", "sites"), [([], {"north", "south"}), (["--site", "south"], {"south"}), (["--shard", "a"], {"north"})]
)
def test_export_reads_every_shard_unless_told(fleet, options, sites):
    assert {row["site"] for row in exported(fleet.config, "samples", *options)} == sites


def test_export_joins_rejections_and_names_what_no_shard_has(fleet):
    assert [row["payload"] for row in exported(fleet.config, "rejected")] == ["junk"]
    with pytest.raises(InputError, match="It has 'north', 'south'"):
        exported(fleet.config, "samples", "--site", "east")
    with pytest.raises(InputError, match="They have a, b"):
        exported(fleet.config, "samples", "--shard", "c")


def test_a_shard_whose_store_is_elsewhere_is_not_silently_left_out(fleet):
    more = fleet.config.with_name("more.toml")
    write_toml(more, {"shard": [*SHARDS, {"name": "c", "topics": "wind/east/#"}]})
    with pytest.raises(InputError, match="Shard c has no store"):
        gustmon(more, "mute", "--for", "1h")
    assert exported(more, "samples", "--shard", "a")


def test_a_mute_goes_to_the_shards_that_it_concerns(fleet):
    def counts():
        return [len(alerts.mutes(service.database)) for service in fleet.shards.values()]

    assert "site 'south' (shard b)" in gustmon(fleet.config, "mute", "--for", "1h", "--site", "south")
    assert counts() == [0, 1]
    gustmon(fleet.config, "mute", "--for", "1h")
    assert counts() == [1, 2]
    gustmon(fleet.config, "mute", "--end", "--site", "south")
    assert counts() == [1, 1]
    assert gustmon(fleet.config, "mute", "--end") == "Nothing is muted.\n"


def test_run_does_not_take_sharded_settings_for_one_monitor(fleet, monkeypatch):
    monkeypatch.setattr(process, "prepare", list)
    with pytest.raises(InputError, match=r"--shard NAME.*--cluster"):
        gustmon(fleet.config, "run")


def test_check_reports_a_mast_split_by_the_data_and_wind_that_no_shard_takes(tmp_path, mosquitto, monkeypatch):
    shards = [{"name": name, "topics": f"wind/north/{name}"} for name in "ab"]
    config = write_toml(tmp_path / "f.toml", tables(tmp_path, mosquitto, shard=shards, source=[{"mast": "{mast}"}]))
    for sensor in "abc":
        mosquitto.publish(f"wind/north/{sensor}", reading(0, mast="m1"), retain=True)
    take = Consumer.take
    # The three messages are waited for, however slow the machine.
    monkeypatch.setattr(Consumer, "take", lambda self, _: wait_for(lambda: self.waiting == count) and take(self, 1))

    count = 3
    said = {(each.verdict, each.text) for each in check.check(load(config, {}), 0.001) if each.subject == "shards"}
    assert any(verdict == "FAILED" and "'m1' of site 'north' is split" in text for verdict, text in said)
    assert any(verdict == "warning" and "wind/north/c" in text for verdict, text in said)

    count = 1
    found = list(check.check(load(config, {}), 0.001, shard="a"))
    assert next(each.text for each in found if each.subject == "broker").endswith("subscribed to wind/north/a")
    assert "FAILED" not in {each.verdict for each in found}
