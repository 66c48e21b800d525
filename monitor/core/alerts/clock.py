"""Clock alerts: a sensor's readings have gone back in time. `resampling/grid.py` raises them."""

from monitor.core.alerts.base import AlertKind, Course
from monitor.words import span

KIND = AlertKind(
    course=Course.SINGLE,
    describe=lambda hit, level, sensor: (
        f"Readings arrive stamped {span(hit['detail'])} before this sensor's latest: its clock was set back, "
        "or an older recording is being replayed under its name"
    ),
)
