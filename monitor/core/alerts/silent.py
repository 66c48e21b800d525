"""Silent alerts: a sensor, or the whole feed, gives no wind. That takes a clock, so the service raises them."""

import msgspec

from monitor.core.alerts.base import AlertKind, Course
from monitor.core.settings import require_within


class SilentSettings(msgspec.Struct):
    """These seconds count only while the monitor is subscribed."""

    # 0 raises no alert.
    silent_after: float = 60.0
    # After so long with no reading, a sensor's last events and its open interval are given out.
    settle_after: float = 600.0

    def __post_init__(self) -> None:
        require_within(self, silent_after=(0, 31_536_000), settle_after=(1, 31_536_000))


KIND = AlertKind(course=Course.LASTING, settings=SilentSettings)
