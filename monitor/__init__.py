"""Gust Monitor. The names in `__all__` are the public Python API; every submodule is internal and may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from monitor.errors import GustmonError, GustmonWarning, InputError

if TYPE_CHECKING:
    from monitor.api.functions import calibrate, fill, read, report, scan
    from monitor.api.result import Result
    from monitor.core.alerts.kinds import Rules
    from monitor.core.records import Alert
    from monitor.core.settings import Analysis
    from monitor.core.single_sensor import Event, Reading, Records, SensorMonitor
    from monitor.core.turbine import Turbine

__all__ = [
    "Alert",
    "Analysis",
    "Event",
    "GustmonError",
    "GustmonWarning",
    "InputError",
    "Reading",
    "Records",
    "Result",
    "Rules",
    "SensorMonitor",
    "Turbine",
    "calibrate",
    "fill",
    "read",
    "report",
    "scan",
]


def __getattr__(name: str) -> Any:
    # On first use, so that `import monitor` and `gustmon --help` load neither numpy nor numba.
    if name in __all__:
        module = "api.functions" if name.islower() or name == "Result" else "core.single_sensor"
        return getattr(import_module(f"monitor.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
