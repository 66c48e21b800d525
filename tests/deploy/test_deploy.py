"""What can be checked of deploy/ with no container engine and no running systemd."""

import os
import re
import shlex
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from monitor.service.settings.loading import load
from tests.servers import program

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
DOCKERFILE = [
    line.split(" ", 1)
    for line in (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    if line and not line.startswith("#")
]
VARIABLE = re.compile(r"\$\{(\w+):([?-])([^}]*)\}")
PINNED = re.compile(r"[\w/-]+:\d+\.\d+\.\d+[\w-]*")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def instructions(word):
    return [rest for first, rest in DOCKERFILE if first == word]


def read_env(folder):
    return dict(re.findall(r"^(\w+)=(.*)$", (folder / ".env").read_text(), re.MULTILINE))


def environment(service, secrets):
    def fill(match):
        return secrets[match[1]] if match[2] == "?" else secrets.get(match[1], match[3])

    return {name: VARIABLE.sub(fill, value) for name, value in SERVICES[service]["environment"].items()}


@pytest.fixture
def folder(tmp_path):
    """A copy of deploy/, after make-env.sh."""
    copy = shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env"))
    run(copy / "compose" / "make-env.sh", check=True)
    return copy


def test_images_are_pinned_and_ports_stay_on_loopback():
    images = [service["image"] for service in SERVICES.values() if "build" not in service]
    assert all(PINNED.fullmatch(image) for image in [*images, *(line.split()[0] for line in instructions("FROM"))])
    assert all(port.startswith("127.0.0.1:") for service in SERVICES.values() for port in service["ports"])
    assert not any("network_mode" in service or "privileged" in service for service in SERVICES.values())


def test_no_secret_has_a_default():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service["environment"].items()
        if name.endswith(("PASSWORD", "TOKEN"))
    ]
    assert secrets
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets)


def test_the_secrets_are_random_private_and_never_overwritten(folder):
    secrets = read_env(folder)
    required = {name for name, how, _ in VARIABLE.findall((folder / "compose.yaml").read_text()) if how == "?"}
    assert set(secrets) == required
    assert len({value for value in secrets.values() if re.fullmatch("[0-9a-f]{40}", value)}) == len(required)
    assert stat.S_IMODE((folder / ".env").stat().st_mode) == 0o600
    assert run(folder / "compose" / "make-env.sh").returncode == 1
    assert read_env(folder) == secrets


def test_what_is_mounted_exists_and_is_read_only():
    mounts = [volume.split(":") for service in SERVICES.values() for volume in service["volumes"] if volume[0] == "."]
    assert all((DEPLOY / source).exists() and mode == "ro" for source, _, mode in mounts)
    # InfluxDB's image passes over a script that is not executable.
    assert os.access(DEPLOY / "compose" / "add-influx-reader.sh", os.X_OK)


def test_the_monitor_accepts_the_settings_that_compose_gives_it(folder):
    secrets = read_env(folder)
    settings = load(folder / "gustmon.toml", environment("gustmon", secrets))
    influx, broker = environment("influxdb", secrets), environment("mosquitto", secrets)
    set_up = tuple(influx[f"DOCKER_INFLUXDB_INIT_{key}"] for key in ("ORG", "BUCKET", "ADMIN_TOKEN"))
    assert (settings.influx.org, settings.influx.bucket, settings.influx.token) == set_up
    assert (settings.mqtt.password, settings.webhook) == (broker["MQTT_MONITOR_PASSWORD"], None)
    assert Path(settings.data_dir).is_relative_to(*instructions("VOLUME"))
    hook = {"WEBHOOK_URL": "https://example.org/hook", "WEBHOOK_FORMAT": "teams"}
    assert load(folder / "gustmon.toml", environment("gustmon", secrets | hook)).webhook.format == "teams"


def test_grafana_is_given_all_that_its_datasource_asks_for(folder):
    given = environment("grafana", read_env(folder))
    asked = re.findall(r"\$(\w+)", (DEPLOY / "grafana/provisioning/datasources/gustmon.yaml").read_text())
    assert asked
    assert set(asked) <= set(given)
    assert f"--username {given['INFLUX_READER']} " in (DEPLOY / "compose" / "add-influx-reader.sh").read_text()
    assert read_env(folder)["INFLUX_TOKEN"] not in given.values()


def test_the_brokers_start_script_makes_users_that_mosquitto_accepts(folder, tmp_path, start_mosquitto):
    secrets = read_env(folder)
    path = f"{Path(program('mosquitto_passwd')).parent}{os.pathsep}{os.environ['PATH']}"
    script, configuration = folder / "compose" / "start-mosquitto.sh", folder / "mosquitto" / "mosquitto.conf"
    run(
        "sh",
        script,
        configuration,
        tmp_path,
        "true",
        env=environment("mosquitto", secrets) | {"PATH": path},
        check=True,
    )
    lines = set((tmp_path / "mosquitto.conf").read_text().splitlines())
    assert lines - set(configuration.read_text().splitlines()) == {
        f"password_file {tmp_path}/passwords",
        "listener 1883",
    }
    assert "allow_anonymous false" in lines

    broker = start_mosquitto(users={"feed": secrets["MQTT_FEED_PASSWORD"]})
    broker.stop()
    shutil.copyfile(tmp_path / "passwords", broker.folder / "passwords")
    broker.start()
    listener = broker.listen("wind/#")
    broker.publish("wind/north/ws100", "12")
    assert listener.wait(1)[0].payload == b"12"


def test_compose_accepts_the_file_and_refuses_to_start_without_secrets(folder):
    command = ["docker", "compose"]
    if not (shutil.which("docker") and run(*command, "version").returncode == 0):
        command = [shutil.which("docker-compose") or pytest.skip("needs docker compose or docker-compose")]
    result = run(*command, "config", cwd=folder)
    assert result.returncode == 0, result.stderr
    assert set(yaml.safe_load(result.stdout)["services"]) == {"gustmon", "mosquitto", "influxdb", "grafana"}
    (folder / ".env").unlink()
    result = run(*command, "config", cwd=folder)
    assert result.returncode != 0
    assert "make-env.sh" in result.stderr


def test_the_image_runs_as_no_root_and_is_built_from_named_files_alone():
    assert re.fullmatch(r"[1-9]\d*:[1-9]\d*", instructions("USER")[-1])
    copied = {source for line in instructions("COPY") if "--from" not in line for source in shlex.split(line)[:-1]}
    assert all((ROOT / source).exists() for source in copied)
    ignore = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    assert "*" in ignore
    assert copied == {line[1:] for line in ignore if line.startswith("!")}


def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    analyze = shutil.which("systemd-analyze") or pytest.skip("needs systemd-analyze")
    unit = tmp_path / "gustmon.service"
    # It checks that the program exists.
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/gustmon/bin/gustmon", sys.executable))
    result = run(analyze, "verify", "--man=no", unit)
    assert result.returncode == 0
    assert "gustmon" not in result.stdout + result.stderr
    assert load(DEPLOY / "gustmon.toml", {}).data_dir.startswith("/var/lib/gustmon/")
    assert "StateDirectory=gustmon\n" in unit.read_text()
