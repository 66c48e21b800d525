import psutil
import pytest

from monitor.cli import kernels
from monitor.core import fleet
from monitor.errors import InputError


def test_bad_input_on_a_first_run_ends_the_compilers_and_says_nothing_of_them(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(fleet, "awaits_compiling", lambda: True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    before = set(psutil.Process().children())
    with pytest.raises(InputError), kernels.loading():
        raise InputError
    assert set(psutil.Process().children()) <= before
    assert not list(tmp_path.rglob("grid.*"))
    assert capfd.readouterr().err == ""


def test_once_loaded_the_kernels_await_no_compiling():
    kernels.load()
    assert not fleet.awaits_compiling()
