"""Test alerts, which `gustmon check` sends to show that alerts arrive."""

from monitor.core.alerts.base import AlertKind, Course

KIND = AlertKind(course=Course.SINGLE)
