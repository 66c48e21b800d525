"""`read`, `scan`, `report`, `fill` and `calibrate`, as Python's users call them. The examples' wind is synthetic."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import polars as pl

from monitor.api.frames import channel_frame, to_pandas
from monitor.api.keywords import (
    CalibrateKeywords,
    Data,
    FilesOrPolars,
    FillKeywords,
    PandasFrame,
    ReadKeywords,
    ReportKeywords,
    ScanKeywords,
    arguments,
    is_pandas,
    to_inputs,
)
from monitor.api.request import Request, reader_options
from monitor.api.result import Result
from monitor.errors import GustmonWarning, InputError

_PACKAGE = str(Path(__file__).parents[1])


@overload
def read(data: FilesOrPolars, **options: Unpack[ReadKeywords]) -> pl.DataFrame: ...
@overload
def read(data: PandasFrame | Sequence[PandasFrame], **options: Unpack[ReadKeywords]) -> Any: ...
def read(data: Data, **options: Unpack[ReadKeywords]) -> Any:
    """A recording as a frame: `time` in UTC, and a column for each channel in m/s, degrees, °C, hPa or kW.

    `data` is a path, a pandas or polars frame, or a list of them. Frames come back as pandas for pandas, else as
    polars. Every function here takes the keywords `column`, `unit`, `timezone`, `date_format`, `start` and
    `description`, which are the options of `gustmon inspect`.

    >>> logged = pl.DataFrame({"Date": ["14.03.2020 12:00", "14.03.2020 12:10"], "Wind [km/h]": [36, -999]})
    >>> wind = read(logged, timezone="Europe/Berlin")
    >>> str(wind["time"][0]), wind["Wind [m/s]"].to_list()
    ('2020-03-14 11:00:00+00:00', [10.0, None])
    """
    request, _ = _request(data, options, lambda: None)
    with request.open() as recording:
        frame = channel_frame(recording)
    return to_pandas(frame) if request.pandas else frame


@overload
def scan(data: FilesOrPolars, show: str = "alerts", **options: Unpack[ScanKeywords]) -> pl.DataFrame: ...
@overload
def scan(data: PandasFrame | Sequence[PandasFrame], show: str = "alerts", **options: Unpack[ScanKeywords]) -> Any: ...
def scan(data: Data, show: str = "alerts", **options: Unpack[ScanKeywords]) -> Any:
    """The records that the monitor would have made live, as a frame. Keywords are the options of `gustmon scan`.

    `show` is the kind of record: "alerts", "events" (all hats), "samples", "intervals" and so on.

    >>> import numpy as np
    >>> t = np.arange(-60.0, 60) / 2
    >>> gust = pl.DataFrame({"speed": 15 + 6 * (1 - t**2) * np.exp(-(t**2) / 2)})
    >>> hats = scan(gust, "events", start="2020-03-14T12:00:00Z").filter(pl.col("score") > 0.99)
    >>> str(hats["time"].item()), round(hats["peak_speed"].item())
    ('2020-03-14 12:01:00+00:00', 21)
    """
    from monitor.api.scanning import Scan

    request, keywords = _request(data, {"show": show, **options}, Scan)
    frame = pl.concat(Scan(request, **keywords).frames())
    return to_pandas(frame) if request.pandas else frame


def report(
    kind: Literal["hats", "distributions", "resource", "turbines"],
    data: Data | None = None,
    **options: Unpack[ReportKeywords],
) -> Result:
    """Study a recording. Keywords are the options of `gustmon report KIND`. No file is written unless one is named.

    With `store=True` and `config`, give no `data`.

    >>> import numpy as np
    >>> hours = np.arange("2020-01", "2021-01", dtype="datetime64[h]").astype("datetime64[ms]")
    >>> wind = pl.DataFrame({"time": hours, "speed": 9 * np.random.default_rng(1).weibull(2, len(hours))})
    >>> site = report("resource", wind, height=100)
    >>> round(site.results["sensors"]["speed"]["mean"])
    8
    """
    from monitor.api.reports import KINDS

    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"the first argument is the kind of report: {', '.join(KINDS)}.")
    request, keywords = _request(data, options, KINDS[kind])
    return KINDS[kind](request, **keywords)


def fill(data: Data, **options: Unpack[FillKeywords]) -> Result:
    """Fill the holes of the anemometer `target`. Keywords are the options of `gustmon fill`.

    The result's `table` has `time`, `speed` and `method`.

    >>> import numpy as np
    >>> hours = np.arange("2020-01", "2020-02", dtype="datetime64[h]").astype("datetime64[ms]")
    >>> mast = 9 * np.random.default_rng(1).weibull(2, len(hours))
    >>> buoy = np.where(np.arange(len(hours)) // 6 == 50, np.nan, 0.8 * mast)
    >>> filled = fill(pl.DataFrame({"time": hours, "ws_mast": mast, "ws_buoy": buoy}), target="ws_buoy")
    >>> bool(np.allclose(filled.table["speed"], 0.8 * mast, atol=0.01))
    True
    """
    from monitor.api import filling

    request, keywords = _request(data, options, filling.fill)
    return filling.fill(request, **keywords)


def calibrate(data: Data | None = None, **options: Unpack[CalibrateKeywords]) -> Result:
    """Predict the wind at `target` from the mast's `reference` and `direction`, as `gustmon calibrate` does.

    Keywords are that command's options. `predict` takes what `data` takes, and the result's `table` then has the
    predicted speeds. With `load`, give no `data`.

    >>> import numpy as np
    >>> random = np.random.default_rng(1)
    >>> time = np.arange("2020-01-01", "2020-01-08", 10, dtype="datetime64[m]").astype("datetime64[ms]")
    >>> mast = pl.DataFrame({"time": time, "ws": random.uniform(4, 16, 1008), "wd": random.uniform(240, 270, 1008)})
    >>> both = mast.with_columns(ws_turbine=1.05 * pl.col("ws") + random.normal(0, 0.1, 1008))
    >>> found = calibrate(both, reference="ws", direction="wd", target="ws_turbine", predict=mast)
    >>> round(found.table["speed"].mean() / mast["ws"].mean(), 2)
    1.05
    """
    from monitor.api import calibration

    request, keywords = _request(data, options, calibration.calibrate)
    return calibration.calibrate(request, **keywords)


def _request(data: Data | None, options: Mapping[str, Any], job: Callable[..., Any]) -> tuple[Request, dict[str, Any]]:
    keywords, reading = arguments(options, job, reader_options)
    pandas = is_pandas(data) or is_pandas(options.get("predict"))
    return Request(to_inputs([] if data is None else data), reader_options(**reading), _warn, pandas=pandas), keywords


def _warn(text: str) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    level, frame = 1, sys._getframe()
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, GustmonWarning, stacklevel=level)
