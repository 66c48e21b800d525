"""Loads a saved calibration, and makes a table of its predictions."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from monitor.core.calibration_factors import MOST_BYTES
from monitor.errors import InputError
from monitor.recordings.recording import Recording
from monitor.studies.calibration.inputs import read_columns
from monitor.studies.calibration.saved import REASONS, Calibration, decode
from monitor.tables.frames import TIME
from monitor.words import duration


def load(path: Path) -> Calibration:
    try:
        with path.open("rb") as file:
            return decode(file.read(MOST_BYTES + 1))
    except (OSError, InputError) as error:
        raise InputError(f"--load {path}: {getattr(error, 'strerror', error)}.") from None


@dataclass(frozen=True)
class Predicted:
    counts: dict[str, dict[str, int]]  # of rows, by target
    summary: list[str]
    warnings: list[str]
    table: pl.DataFrame


def predict(calibration: Calibration, recording: Recording, out: Path | None) -> Predicted:
    """`out` is where the caller will write the speeds, for the summary."""
    time, values, step = read_columns(recording, calibration.needed)
    frames, counts, lines, warnings = [], {}, [], []
    if not 0.9 * calibration.step < step < 1.1 * calibration.step:
        warnings.append(
            f"The calibration is of {duration(calibration.step)} means, and these rows come every {duration(step)}. "
            "Each is predicted as it stands, so the tested errors do not hold for it."
        )
    where = f"written to {out}" if out else "predicted"
    for number, target in enumerate(calibration.targets):
        found = calibration.predict(number, values, step)
        frame = pl.DataFrame(
            {
                "time": pl.Series(time[found.rows]).cast(TIME),
                "speed": found.speed,
                "outside": found.reason > 0,
                "reason": pl.Series([reason or None for reason in REASONS]).gather(found.reason),
            }
        )
        if len(calibration.targets) > 1:
            frame = frame.with_columns(target=pl.lit(target.name))
        if calibration.synthetic or recording.synthetic:
            frame = frame.with_columns(synthetic=1)
        frames.append(frame)
        rows, reasons = len(found.rows), np.bincount(found.reason, minlength=len(REASONS))
        outside = rows - int(reasons[0])
        counts[target.name] = {"predicted": rows, "outside": outside, "lacking_inputs": len(time) - rows}
        why = ", ".join(f"{name} {count:,}" for name, count in zip(REASONS, reasons, strict=True) if name and count)
        lines += [
            f"{target.name}: {rows:,} speeds {where}; {len(time) - rows:,} rows lack an input.",
            f"{outside:,} lie outside what was trained" + (f" ({why})." if why else "."),
        ]
    return Predicted(counts, lines, warnings, pl.concat(frames))
