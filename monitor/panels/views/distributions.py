"""One sensor's distributions in a chosen frame: the wind's own, and those of its hats."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor import theme
from monitor.core.records import Flag
from monitor.core.statistics.fits.families import LABELS
from monitor.core.statistics.frames import bounds
from monitor.core.statistics.records import FRAMES, UNITS
from monitor.core.statistics.views import FrameView, describe, describe_values
from monitor.panels import wording
from monitor.panels.display import Display
from monitor.panels.messages import Parts, ShowRequest, column
from monitor.panels.source import Busy
from monitor.panels.status import MonitorStatus, is_stale, silence_text
from monitor.panels.views.common import no_sensor_parts, sensor_parts
from monitor.quantities.times import INTERVAL_S, SECOND, to_datetime
from monitor.words import counted

NAMES = {"speed": "Wind speed", "peak_speed": "Peak speed", "width": "Width", "amplitude": "|Amplitude|"}
# Fitting is the slowest thing that the panels do, so tabs share each result for this long.
REFIT_S = 20.0
# The parameters that have the unit of the quantity.
_IN_UNIT = ("scale", "location", "scale2")
_PROBABILITIES = np.concatenate([[0.002, 0.005], np.linspace(0.01, 0.99, 29), [0.995, 0.998]])


class DistributionsView:
    def __init__(self, show: ShowRequest, display: Display) -> None:
        self._show, self._display = show, display
        self._frame = show.frame if show.frame in FRAMES else "all"
        self._shown: dict[tuple[int, str, str], tuple[FrameView | None, dict[str, Any]]] = {}

    def parts(self, monitor: MonitorStatus) -> Parts:
        index = monitor.choose(self._show.site, self._show.sensor, self._show.mast)
        if index is None:
            return no_sensor_parts(monitor, self._show)
        status = monitor.statuses[index]
        return sensor_parts(monitor, index) | {
            "frame": self._frame,
            "sensors": [monitor.sensors[member].name for member in monitor.mast_of(index)],
            "stale": silence_text(status).capitalize() if is_stale(status) else "",
            **{quantity: self._fitted(monitor, index, quantity) for quantity in NAMES},
        }

    def _fitted(self, monitor: MonitorStatus, index: int, quantity: str) -> dict[str, Any]:
        # Ten minutes hold too few hats for a fit.
        frame = "1h" if quantity != "speed" and self._frame == "10min" else self._frame
        now, key = time.monotonic(), (index, quantity, frame)
        monitor.fitted = {other: kept for other, kept in monitor.fitted.items() if kept[0] > now}
        if key not in monitor.fitted:
            try:
                found = _describe(monitor, index, quantity, frame)
            except Busy:
                waiting = _blank(quantity, self._display) | {"reason": "The statistics are being updated…"}
                return self._shown[key][1] if key in self._shown else waiting
            monitor.fitted[key] = (now + (REFIT_S if found and found.fits else REFIT_S / 10), found)
        found = monitor.fitted[key][1]
        if key not in self._shown or self._shown[key][0] is not found:
            self._shown[key] = found, _plot_data(found, quantity, frame, self._display)
        return self._shown[key][1]


def _describe(monitor: MonitorStatus, index: int, quantity: str, frame: str) -> FrameView | None:
    status = monitor.statuses[index]
    end = (status.time or 0) // SECOND + 1
    if frame == "10min":
        return describe_values(_valid_speeds(monitor, index, end - INTERVAL_S, end))
    summary = monitor.source.open_frame(index, quantity, frame)
    if quantity != "speed" or (summary and is_stale(status)):
        return describe(summary) if summary else None
    # Add the open 10 minutes from the store, since the statistics get only closed intervals.
    recent = _valid_speeds(monitor, index, end - end % INTERVAL_S, end)
    start = bounds(end - 1)[FRAMES.index(frame)][0] * SECOND
    if summary and (frame == "all" or summary.start == start):
        return describe(summary, recent)
    return describe_values(recent)


def _valid_speeds(monitor: MonitorStatus, index: int, start: int, end: int) -> NDArray[np.float64]:
    samples = monitor.source.samples([index], start * SECOND, end * SECOND)
    return np.asarray(samples["speed"][np.isin(samples["flag"], (Flag.OK, Flag.HELD))])


def _unit(quantity: str, display: Display) -> tuple[str, float]:
    """The unit to show, and what one stored unit is in it."""
    return (display.unit, display.factor) if UNITS[quantity] == "m/s" else (UNITS[quantity], 1.0)


def _blank(quantity: str, display: Display) -> dict[str, Any]:
    unit, _ = _unit(quantity, display)
    return {"x": f"{NAMES[quantity]} ({unit})", "y": f"Density (per {unit})", "fits": [], "note": "", "facts": []}


def _plot_data(found: FrameView | None, quantity: str, frame: str, display: Display) -> dict[str, Any]:
    (unit, factor), part = _unit(quantity, display), _blank(quantity, display)
    if found is None or not found.count:
        return part | {"reason": "Nothing in this frame yet" if quantity == "speed" else "No hats counted yet"}
    since = "" if found.start is None else f" since {display.moment(to_datetime(found.start))}"
    note = counted(found.count, "sample" if quantity == "speed" else "hat")
    note += " of the last 10 minutes" if frame == "10min" else since
    note += f", and {counted(found.calms, 'calm')}" if found.calms else ""
    x = np.linspace(found.edges[0], found.edges[-1], 121)
    facts = [
        (name, wording.number(value * factor, 1, unit))
        for name, value in zip(("Median", "90 %", "99 %"), found.quantile(np.array([0.5, 0.9, 0.99])), strict=True)
    ]
    rates = f"{wording.number(found.rise_rate, 0)} rises and {wording.number(found.dip_rate, 0)} dips an hour"
    moments = [
        ("Mean", wording.number(found.mean * factor, 1, unit)),
        ("Deviation", wording.number(found.std * factor, 2, unit)),
    ]
    return part | {
        "note": note,
        "rates": rates if np.isfinite(found.rise_rate) else "",
        "facts": moments + facts[::2] if quantity == "speed" else facts,
        "unfitted": found.reason.capitalize(),
        "edges": column(found.edges * factor),
        "density": column(found.density / factor, 5),
        "along": column(x * factor),
        "observed": column(found.quantile(_PROBABILITIES) * factor),
        "fits": sorted(
            (
                {
                    "name": LABELS[fit.family],
                    "colour": display.colour(theme.SERIES[place % len(theme.SERIES)]),
                    "dash": () if fit.best else theme.DASHES[place % len(theme.DASHES)],
                    "best": bool(fit.best),
                    "kl": float(fit.kl) if np.isfinite(fit.kl) else None,
                    "parameters": ", ".join(
                        f"{name} {value * factor if name in _IN_UNIT else value:.3g}"
                        for name, value in fit.parameters.items()
                    ),
                    "pdf": column(fit.pdf(x) / factor, 5),
                    "quantiles": column(fit.quantile(_PROBABILITIES) * factor),
                }
                for place, fit in enumerate(found.fits)
            ),
            key=lambda fit: (not fit["best"], fit["kl"] is None, fit["kl"]),
        ),
    }
