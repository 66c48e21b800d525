"""Every kind of record that is a numpy array, declared once.

The store's tables, retention, delivery, InfluxDB, `export` and `scan --show` all follow from `RECORD_KINDS`. The
command line reads this module for its help, so dtypes are named as "module:NAME" and imported on first use.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import EnumType
from functools import cached_property
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, get_args, get_type_hints

from monitor.quantities.times import DAY, HOUR, SECOND

if TYPE_CHECKING:
    import numpy as np

_CORE, _STATISTICS = "monitor.core.records", "monitor.core.statistics.records"
_SIGNALS = "monitor.core.signals.records"


@dataclass(frozen=True, eq=False)
class RecordKind:
    name: str
    # The dtype must have `sensor` (i4) and `time` (i8).
    dtype_name: str
    # The core's `Output`, the statistics' `Results` or `SignalOutput` holds the rows in an attribute called `name`.
    made_by: Literal["core", "statistics", "signals", "intake"]
    # The fields that tables show before `mast, height, synthetic`. Never add to a released list: any other field goes
    # last by itself, so no column moves. Empty: `scan --show` and `export` do not offer this kind.
    columns: str = ""
    # Fields that hold a code, each with the enum or the sequence that names its codes.
    codes: Mapping[str, str] = field(default_factory=dict)
    # InfluxDB's measurement (empty: not sent), and the fields that are tags there.
    measurement: str = ""
    tags: tuple[str, ...] = ()
    # Kept for `keep_days`, for `keep_summary_days`, or for a day at most. None: never stored.
    retention: Literal["detail", "summary", "day"] | None = None
    # No chunk of history crosses a multiple of this time, which bounds a search. 0: only the outbox holds the rows.
    slot: int = 0
    # Batches wait at most this long in the outbox before they are sorted into history.
    compact_after: int = HOUR

    @cached_property
    def dtype(self) -> "np.dtype[Any]":
        dtype: np.dtype[Any] = resolve_name(self.dtype_name)
        return dtype

    @cached_property
    def code_names(self) -> dict[str, dict[int, str]]:
        """For each field in `codes`, the name that users see for each code."""
        return {name: _numbered(resolve_name(source)) for name, source in self.codes.items()}


def _numbered(names: Any) -> dict[int, str]:
    if isinstance(names, EnumType):
        return {int(names[name]): name.lower() for name in names.__members__}
    return dict(enumerate(names))


SAMPLES = RecordKind(
    "samples",
    f"{_CORE}:SAMPLE",
    "core",
    columns="speed direction flag raw",
    codes={"flag": f"{_CORE}:Flag"},
    measurement="wind",
    retention="detail",
    slot=HOUR,
    compact_after=600 * SECOND,
)
EVENTS = RecordKind(
    "events",
    f"{_CORE}:EVENT",
    "core",
    columns="score width amplitude peak_speed mean_speed severity filled",
    measurement="gust",
    retention="detail",
    slot=DAY,
)
INTERVALS = RecordKind(
    "intervals",
    f"{_STATISTICS}:INTERVAL",
    "statistics",
    columns="count mean std min max ti gust_3s gust_factor skewness kurtosis direction shear calms flat",
    measurement="interval",
    retention="summary",
    slot=30 * DAY,
    compact_after=DAY,
)
FITS = RecordKind(
    "fits",
    f"{_STATISTICS}:FIT",
    "statistics",
    columns="quantity frame family count kl partial best shape scale location exponent weight shape2 scale2 calms "
    "p50 p90 p99 rise_rate dip_rate",
    codes={
        "quantity": f"{_STATISTICS}:QUANTITIES",
        "frame": f"{_STATISTICS}:FRAMES",
        "family": f"{_STATISTICS}:FAMILIES",
    },
    measurement="fit",
    tags=("quantity", "frame", "family"),
    retention="summary",
    slot=30 * DAY,
    compact_after=6 * HOUR,
)
FIT_OPEN = RecordKind(
    "fit_open",
    FITS.dtype_name,
    "statistics",
    codes=FITS.codes,
    measurement="fit_open",
    tags=FITS.tags,
    retention="detail",
)
OUTLOOKS = RecordKind(
    "outlooks",
    f"{_CORE}:OUTLOOK",
    "core",
    columns="horizon q50 q90 q99",
    measurement="outlook",
    tags=("horizon",),
    retention="detail",
    slot=DAY,
)
SIGNALS = RecordKind(
    "signals",
    f"{_SIGNALS}:SIGNAL",
    "signals",
    columns="signal value",
    measurement="signal",
    tags=("signal",),
    retention="detail",
    slot=HOUR,
    compact_after=600 * SECOND,
)
RESPONSES = RecordKind(
    "responses",
    f"{_SIGNALS}:RESPONSE",
    "signals",
    columns="signal baseline change lag amplitude",
    measurement="response",
    tags=("signal",),
    retention="summary",
    slot=30 * DAY,
    compact_after=DAY,
)
LOADS = RecordKind(
    "loads",
    f"{_SIGNALS}:LOAD",
    "signals",
    columns="signal exponent equivalent_load damage seconds",
    measurement="load",
    tags=("signal",),
    retention="summary",
    slot=30 * DAY,
    compact_after=DAY,
)
SCORES = RecordKind("scores", f"{_CORE}:SCORE", "core", columns="score width amplitude")
CLOSED_INTERVALS = RecordKind("closed", f"{_CORE}:CLOSED", "core")
# Single readings of sources over 1 Hz. Their samples are means, so only these can show that a reading is a repeat.
FAST = RecordKind(
    "fast", "monitor.store.layouts:FAST_READING", "intake", retention="day", slot=HOUR, compact_after=600 * SECOND
)

RECORD_KINDS = [SAMPLES, EVENTS, INTERVALS, FITS, FIT_OPEN, SCORES, CLOSED_INTERVALS, FAST, OUTLOOKS]
RECORD_KINDS += [SIGNALS, RESPONSES, LOADS]


def kind_named(name: str) -> RecordKind:
    return {kind.name: kind for kind in RECORD_KINDS}[name]


def stored_kinds(made_by: str | None = None) -> list[RecordKind]:
    return [kind for kind in RECORD_KINDS if kind.retention and made_by in (None, kind.made_by)]


def field_types(record: type) -> dict[str, type]:
    """The type of each field of a record that is a class, such as an alert. `float | None` counts as `float`."""
    return {name: (get_args(hint) or [hint])[0] for name, hint in get_type_hints(record).items()}


def value_fields(dtype: "np.dtype[Any]") -> list[str]:
    """The fields besides `sensor` and `time`."""
    return [name for name in dtype.names or () if name not in ("sensor", "time")]
