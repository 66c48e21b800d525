"""Feed notices: a source is too slow for hats, or plainly misread. `service/intake/notices.py` raises them."""

from monitor.core.alerts.base import AlertKind, Course

KIND = AlertKind(course=Course.LASTING)
