"""A finished calibration on disk, and its predictions."""

from pathlib import Path
from typing import NoReturn

import numpy as np
import polars as pl

from monitor.cli import study
from monitor.cli.calibrate_inputs import read_columns
from monitor.core.factors import MOST_BYTES
from monitor.errors import InputError
from monitor.recordings.display import duration
from monitor.recordings.recording import Recording
from monitor.studies.calibration.saved import REASONS, Calibration, decode
from monitor.tables.atomic import whole_file
from monitor.tables.choices import Format
from monitor.tables.frames import TIME
from monitor.tables.writers import write


def save(calibration: Calibration, path: Path) -> None:
    with whole_file(path) as file:
        file.write(calibration.encode())


def load(path: Path) -> Calibration:
    try:
        with path.open("rb") as file:
            return decode(file.read(MOST_BYTES + 1))
    except (OSError, InputError) as error:
        raise InputError(f"--load {path}: {getattr(error, 'strerror', error)}.") from None


def no_page() -> NoReturn:
    raise AssertionError("a saved calibration holds no findings to draw")


def predict(calibration: Calibration, recording: Recording, out: Path) -> tuple[dict[str, dict[str, int]], list[str]]:
    """Writes the speeds. Gives the counts of rows by target, and the same in words."""
    time, values, step = read_columns(recording, calibration.needed)
    if not 0.9 < step / calibration.step < 1.1:
        study.warn(
            f"The calibration is of {duration(calibration.step)} means, and these rows come every {duration(step)}. "
            "Each is predicted as it stands, so the tested errors do not hold for it."
        )
    frames, counts, lines = [], {}, []
    for number, target in enumerate(calibration.targets):
        found = calibration.predict(number, values)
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
            frame = frame.with_columns(synthetic=True)
        frames.append(frame)
        rows, reasons = len(found.rows), np.bincount(found.reason, minlength=len(REASONS))
        outside = rows - int(reasons[0])
        counts[target.name] = {"predicted": rows, "outside": outside, "lacking_inputs": len(time) - rows}
        why = ", ".join(f"{name} {count:,}" for name, count in zip(REASONS, reasons, strict=True) if name and count)
        lines += [
            f"{target.name}: {rows:,} speeds written to {out}; {len(time) - rows:,} rows lack an input.",
            f"{outside:,} lie outside what was trained" + (f" ({why})." if why else "."),
        ]
    write(frames, Format.CSV, out)
    return counts, lines
