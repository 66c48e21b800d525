"""What a user installs: the wheel, away from the checkout and without the extras."""

import os
import shutil
import subprocess
import sys
import urllib.request
import zipfile

import pytest

from tests.servers import ROOT, free_port

PACKAGES = ("monitor", "simulators")
EXTRAS = ("dask", "distributed", "pywt", "rainflow", "sklearn", "xgboost")
HEAVY = {"amqtt", "bokeh", "google", "influxdb_client", "numba", "numpy", "paho", "polars", "river", "scipy", "tornado"}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    from hatchling.builders.wheel import WheelBuilder

    (path,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path_factory.mktemp("dist")), versions=["standard"])
    return path


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """Starts `gustmon` from the wheel. The libraries are this environment's, with the extras hidden."""
    home = tmp_path_factory.mktemp("installed")
    target = home / "packages"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-deps", "--no-index", "--no-compile", "--target", target, wheel], check=True)
    for name in EXTRAS:
        (target / f"{name}.py").write_text(f"raise ModuleNotFoundError('No module named {name}', name='{name}')")
    # Borrow the checkout's compiled kernels, which hold for the same sources anywhere.
    for cached in (ROOT / "monitor").rglob("*.nb[ic]"):
        (target / cached.parent.relative_to(ROOT)).mkdir(exist_ok=True)
        shutil.copy(cached, target / cached.relative_to(ROOT))

    def start(*arguments, **variables):
        environment = os.environ | {"PYTHONPATH": str(target)} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([target / "bin" / "gustmon", *arguments], cwd=home, env=environment, **pipes)

    return start


def test_the_wheel_holds_every_file_of_the_packages_and_nothing_else(wheel):
    files = (path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file())
    expected = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_help_comes_from_the_wheel_and_loads_no_heavy_library(installed):
    process = installed("--help", PYTHONPROFILEIMPORTTIME="1", PYTHONVERBOSE="1")
    text, log = process.communicate()
    loaded = {
        line.rpartition("|")[2].strip().split(".")[0] for line in log.splitlines() if line.startswith("import time")
    }
    assert process.returncode == 0
    assert all(command in text for command in ("demo", "run", "replay", "scan"))
    assert "typer" in loaded
    assert not loaded & {*HEAVY, *EXTRAS}
    assert f"packages{os.sep}monitor" in log
    assert str(ROOT / "monitor") not in log


def test_the_demo_runs_from_the_wheel_and_serves_its_page(installed):
    port, opener = free_port(), urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with installed("demo", "--no-browser", "--port", str(port), "--seconds", "200") as demo:
        try:
            assert str(port) in demo.stdout.readline(), demo.communicate()[1]
            with opener.open(f"http://127.0.0.1:{port}/", timeout=120) as page:
                assert "bokeh" in page.read().decode().lower()
        finally:
            demo.terminate()
        log = demo.communicate()[1]
    assert demo.returncode == 0, log
    assert "Traceback" not in log
