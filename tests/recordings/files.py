"""Small synthetic recordings, and short ways to read them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from monitor.errors import InputError
from monitor.recordings.model import Options
from monitor.recordings.recording import open_recording

START = datetime.fromisoformat("2020-03-14T23:59:55")
SPEEDS = [7.25, 8.51, 9.75, 10.02, 11.25, 12.53, 11.75, 10.54, 9.25, 8.05]
TIMES = [START + timedelta(seconds=second) for second in range(len(SPEEDS))]


def micros(*stamps):
    return [int(np.datetime64(stamp, "us").astype(np.int64)) for stamp in stamps]


def table(header="time,speed", row="{t},{v}", times=TIMES, speeds=SPEEDS):
    rows = (row(t, v) if callable(row) else row.format(t=t, v=v) for t, v in zip(times, speeds, strict=False))
    return "\n".join([header, *rows]) + "\n"


def write(folder, content, name="mast.csv"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, **options):
    return open_recording([write(folder, content)], Options(**options))


def refusal(folder, content, **options):
    with pytest.raises(InputError) as caught:
        read(folder, content, **options)
    return str(caught.value)


def series(recording, sensor=0, **how):
    """One anemometer's times, speeds and directions, joined from the pieces."""
    parts = [piece.series[sensor] for piece in recording.pieces(**how)]
    return [np.concatenate([getattr(part, field) for part in parts]) for field in ("time", "speed", "direction")]


def assert_clean(recording, times=TIMES, speeds=SPEEDS):
    time, speed, _ = series(recording)
    assert time.tolist() == micros(*times)
    np.testing.assert_allclose(speed, speeds, rtol=1e-9)
    assert len(recording.anemometers) == 1
    assert recording.warnings == []
