"""Gathers the alert kinds: each member of `Kind` has a module of its name here, which declares `KIND`."""

import math
from importlib import import_module
from typing import TYPE_CHECKING, Any

import msgspec

from monitor.core.alerts.base import AlertKind, Course, Hit
from monitor.core.records import Alert, Kind, make_alert
from monitor.core.stage_rows import FIGURES, LEVELS
from monitor.quantities.times import to_datetime

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

KINDS: dict[Kind, AlertKind] = {kind: import_module(f"{__package__}.{kind}").KIND for kind in Kind}
DETECTORS = {kind: each.detector for kind, each in KINDS.items() if each.detector}
BRIEF = frozenset(kind for kind, each in KINDS.items() if each.course is Course.BRIEF)
LASTING = frozenset(kind for kind, each in KINDS.items() if each.course is Course.LASTING)
_SETTINGS = [each.settings for each in KINDS.values() if each.settings]
_BY_CODE = tuple(Kind)


def _check(rules: "Rules") -> None:
    for part in _SETTINGS:
        part(**{name: getattr(rules, name) for name in part.__struct_fields__})


if TYPE_CHECKING:

    class Rules(msgspec.Struct, frozen=True):
        def __init__(self, **keys: Any) -> None: ...
        def __getattr__(self, key: str) -> Any: ...

else:
    # A struct cannot inherit fields from several others, so they are copied.
    Rules = msgspec.defstruct(
        "Rules",
        [(field.name, field.type, field.default) for part in _SETTINGS for field in msgspec.structs.fields(part)],
        module=__name__,
        namespace={"__doc__": "When one sensor raises an alert: the keys of [alerts].", "__post_init__": _check},
        frozen=True,
        kw_only=True,
        forbid_unknown_fields=True,
    )


def to_alert(hit: Hit, sensor: "Sensor") -> Alert:
    """Give a kernel's hit its names and its message."""
    kind, level = _BY_CODE[hit["kind"]], LEVELS[hit["level"]]
    describe = KINDS[kind].describe
    assert describe, f"a kernel raises {kind}, so its KIND needs `describe`"
    figures = {name: hit[name] for name in FIGURES if not math.isnan(hit[name])}
    figures |= {"local": bool(hit["local"]), "corrected": bool(hit["corrected"])}
    if hit["limit"] >= 0:
        figures["limit"] = sensor.work_limits[hit["limit"]].name
    time, raised = to_datetime(hit["time"]), to_datetime(hit["raised"])
    return make_alert(sensor, kind, level, time, raised, describe(hit, level, sensor), **figures)
