"""Gust Monitor. The names in `__all__` are the public Python API; every submodule is internal and may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.core.alerts.kinds import Rules
    from monitor.core.records import Alert
    from monitor.core.settings import Analysis
    from monitor.core.single_sensor import Event, Reading, Records, SensorMonitor
    from monitor.core.turbine import Turbine

__all__ = ["Alert", "Analysis", "Event", "Reading", "Records", "Rules", "SensorMonitor", "Turbine"]


def __getattr__(name: str) -> Any:
    # On first use, so that `gustmon --help` loads neither numpy nor numba.
    if name in __all__:
        return getattr(import_module("monitor.core.single_sensor"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
