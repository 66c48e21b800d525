"""Labels, units and number formats for the study's features."""

from collections.abc import Sequence

from monitor.core.statistics.records import UNITS
from monitor.reports.words import number
from monitor.studies.hats.finding import SEVERITIES
from monitor.studies.missing import Missing

FEATURES = {"score": "Score", "width": "Width", "amplitude": "Amplitude", "peak_speed": "Peak speed"}
DIGITS = {"score": 3, "width": 2, "amplitude": 3, "peak_speed": 2}


def label_with_unit(feature: str) -> str:
    return f"{FEATURES[feature]} ({UNITS[feature]})" if feature in UNITS else FEATURES[feature]


def ranges(starts: Sequence[float], factor: float = 1) -> dict[float, str]:
    """A label for each class, by where it starts."""
    ends = [f"–{factor * end:g}" for end in starts[1:]] + [" and up"]
    return {start: f"{factor * start:g}{end}" for start, end in zip(starts, ends, strict=True)}


SEVERITY = ranges(SEVERITIES)


def significant(value: float | Missing, digits: int = 3) -> str | Missing:
    if isinstance(value, Missing):
        return value
    return (
        number(value, 0) if 10**digits - 1 <= abs(value) < 1e6 else f"{value:#.{digits}g}".rstrip(".").replace("-", "−")
    )


def height(metres: float | None) -> str | None:
    return None if metres is None else f"{metres:g}"
