import json
import logging

from monitor.service import logs


def record(message="trouble", created=0.0, line=1, name="monitor.x", **extra):
    return logging.makeLogRecord(
        {"name": name, "msg": message, "levelname": "WARNING", "lineno": line, "created": created, **extra}
    )


def test_a_flood_is_cut_short_and_then_counted():
    limit = logs.RateLimit()
    assert sum(limit.filter(record(created=n / 10)) for n in range(1000)) == logs.BURST
    assert limit.filter(record(line=2)) and limit.filter(record(kind="another reason"))
    assert limit.filter(later := record(created=logs.WINDOW_S))
    assert logs.TextFormatter().format(later).endswith(f"trouble ({1000 - logs.BURST} more like this were not logged)")


def test_every_alert_is_logged():
    limit = logs.RateLimit()
    assert all(limit.filter(record(name="monitor.alerts")) for _ in range(100))


def test_a_name_cannot_forge_a_line():
    forged = record("a\n2025 ERROR b\x1b[2J")
    assert logs.TextFormatter().format(forged) == r"1970-01-01T00:00:00.000Z WARNING a\n2025 ERROR b\x1b[2J"
    line = logs.Json().format(forged)
    assert line.isprintable() and json.loads(line)["message"] == forged.msg
