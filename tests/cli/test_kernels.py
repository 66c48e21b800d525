import subprocess
import sys

import psutil
import pytest

from monitor.cli import kernels
from monitor.core.jit import compiler
from monitor.errors import InputError
from tests.servers import ROOT

# In a new process, since other tests have called the kernels of this one.
SIGNATURES = """
import sys
from numba.core.dispatcher import Dispatcher
from monitor.cli import kernels

def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("monitor.")]
    found = [each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)]
    return {f"{each.__module__}.{each.__name__}": len(each.signatures) for each in found}

kernels.load_live()
assert [name for name, count in signatures().items() if count != 1] == ["monitor.core.signals.rainflow._count_rows"]
kernels.load()

import numpy as np
from monitor.core.alerts.kinds import Rules
from monitor.core.alerts.limit import WorkLimit
from monitor.core.fleet import Fleet
from monitor.core.records import Readings
from monitor.core.sensor import Sensor

fleet, rules = Fleet(outlooks=True, scores=True), Rules(rotor_wind=True)
fleet.add(Sensor(site="a", name="b", mast="c", rules=rules, work_limits=(WorkLimit(name="crane", speed=9),)))
output = fleet.update(Readings.of(0, np.arange(900) * 10**6, 10 + np.sin(np.arange(900))))
assert len(output.outlooks) and output.alerts
assert set(signatures().values()) == {1}, signatures()
"""


def test_bad_input_on_a_first_run_ends_the_compilers_and_says_nothing_of_them(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(compiler, "loads_from_cache", lambda work: False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    before = set(psutil.Process().children())
    with pytest.raises(InputError), kernels.loading():
        raise InputError
    assert set(psutil.Process().children()) <= before
    assert not list(tmp_path.rglob("grid.*"))
    assert capfd.readouterr().err == ""


def test_once_loaded_the_kernels_need_no_compiler(capfd):
    kernels.load()
    capfd.readouterr()
    kernels.load()
    assert capfd.readouterr().err == ""


def test_warming_up_covers_every_kernel_with_the_types_that_wind_brings():
    subprocess.run([sys.executable, "-c", SIGNATURES], cwd=ROOT, check=True)
