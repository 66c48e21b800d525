"""The wind in the monitor's store as a recording, so that every study runs on it as on a file."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor.api import stored
from monitor.api.request import Request
from monitor.core.records import FIRST_STORE_ONLY_FLAG, Flag, Rows
from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.quantities.times import DAY_S, INTERVAL_S, SECOND
from monitor.recordings.columns.description import Description
from monitor.recordings.columns.long_form import Origin
from monitor.recordings.model import Options, Times, Values
from monitor.recordings.recording import Recording
from monitor.recordings.rows.ingest import Collected, CollectedColumn
from monitor.recordings.rows.merge import SortedRun
from monitor.recordings.rows.reading import ReadResult
from monitor.recordings.sheet import SheetColumn
from monitor.service.export import Selection
from monitor.studies.resource.extremes import LEAST_COVERAGE
from monitor.studies.resource.spectrum import TURBULENT_STEP
from monitor.words import counted, listed

# `resource` and `distributions` hold their series in memory. This many steps are a month at 1 Hz of four sensors.
MOST_STEPS = 12_000_000
_STORE = "the monitor's store"
_CHOOSE = "Choose with --site, --sensor, --start and --end."
_INTERVAL = INTERVAL_S * SECOND

Block = tuple[Times, dict[Quantity, Values]]


def samples(request: Request, config: Path, chosen: Selection, most_sensors: int) -> Recording:
    """The 1 Hz readings, for a study that takes them a piece at a time."""
    wind = _Samples(request, config, chosen)
    if not wind.read(lambda: len(wind.sensors) <= most_sensors):
        raise InputError(f"One report holds {most_sensors} sensors, and the store has more. {_CHOOSE}")
    return wind.recording()


def samples_or_intervals(request: Request, config: Path, chosen: Selection, for_energy: bool = False) -> Recording:
    """The 1 Hz readings if they are all still there and fit in memory; else the 10-minute intervals.

    A study `for_energy` takes readings only for up to a day, where the spectrum is of more use than a year's yield.
    """
    slow, fast = _Intervals(request, config, chosen), _Samples(request, config, chosen)
    if not slow.read(lambda: slow.seconds <= MOST_STEPS * INTERVAL_S):
        raise InputError(f"One report holds {MOST_STEPS:,} intervals, and the store has more. {_CHOOSE}")
    if for_energy and slow.seconds > DAY_S * len(slow.sensors):
        why = "a power curve holds for 10-minute means"
    elif slow.seconds > MOST_STEPS or not fast.read(lambda: fast.seconds <= MOST_STEPS):
        why = f"one report holds at most {MOST_STEPS:,} samples"
    elif any(fast.valid.get(key, 0) < count for key, count in slow.valid.items()):
        why = "some of the period's samples are no longer kept"
    else:
        return fast.recording()
    if not slow.sensors:
        raise InputError(f"The store has no whole intervals of that period, and {why}. {_CHOOSE}")
    slow.warnings.insert(0, f"The store's 10-minute intervals are used, since {why}. A gust is the highest 3 s mean.")
    return slow.recording()


class _Wind:
    """One kind of record, copied out of the stores. Past the spool's budget, the copy goes to a temporary file."""

    kind: str
    layout: str

    def __init__(self, request: Request, config: Path, chosen: Selection) -> None:
        self.request, self.config, self.chosen = request, config, chosen
        self.collected = Collected(Options(), Description(), None, zones=["UTC"])
        # By site and name: a sensor that moved between shards is in two stores.
        self.sensors: dict[tuple[str, str], Sensor] = {}
        self.runs: dict[tuple[str, str], list[SortedRun]] = {}
        self.valid: dict[tuple[str, str], int] = {}  # the valid samples that were read, or that the intervals count
        self.with_rotor: set[tuple[str, str]] = set()  # the masts that have a rotor wind
        self.seconds = 0  # from first to last record, summed over the sensors
        self.left_out = 0
        self.warnings: list[str] = []

    def blocks(self, key: tuple[str, str], pieces: Iterable[Rows]) -> Iterator[Block]:
        raise NotImplementedError

    def losses(self) -> list[str]:
        raise NotImplementedError

    def read(self, fits: Callable[[], bool]) -> bool:
        """Stops, and is false, as soon as what was read no longer `fits`."""
        with stored.records(self.request, self.config, [self.kind], self.chosen) as (sensors, streams):
            self.with_rotor = {(each.site, each.mast) for each in sensors if each.derived}
            for sensor, stream in zip(sensors, streams, strict=True):
                # A rotor wind is no anemometer, and would count its members twice.
                if sensor.derived and sensor.name not in self.chosen.sensors:
                    continue
                key, reached = (sensor.site, sensor.name), None
                for time, columns in self.blocks(key, (tables[self.kind] for tables in stream)):
                    if not len(time):
                        continue
                    by_key: dict[Hashable, Values] = {(key, quantity): each for quantity, each in columns.items()}
                    run = SortedRun(self.collected.spool, _STORE, time, by_key)
                    self.sensors[key] = sensor
                    self.runs.setdefault(key, []).append(run)
                    self.seconds += (run.last - (run.first if reached is None else reached)) // SECOND
                    reached = run.last
                    if not fits():
                        return False
        return True

    def recording(self) -> Recording:
        if not self.sensors:
            raise InputError(
                f"The store has no wind of those sensors in that period. {_CHOOSE} Samples are kept for keep_days, and "
                "the intervals that `resource` and `distributions` can use for keep_summary_days."
            )
        several = len({site for site, _ in self.sensors}) > 1
        sensors = [self._as_anemometer(sensor, several) for sensor in self.sensors.values()]
        for key, sensor in zip(self.sensors, sensors, strict=True):
            self._add_columns(key, Origin((sensor.mast,), sensor.name), sensor.height)
        notes = [f"Retired since: {listed(names, 20)}."] if (names := self._names(lambda each: each.retired)) else []
        if made := self._names(lambda each: each.synthetic):
            notes.append(f"The wind of {listed(made, 20)} is synthetic.")
        warnings = self.warnings + self.losses()
        recording = Recording(ReadResult(self.collected, [_STORE], [Path(_STORE)], [self.layout], notes, warnings))
        recording.synthetic, recording.sensors = bool(made), sensors
        for warning in recording.warnings:
            self.request.warn(warning)
        return recording

    def _as_anemometer(self, sensor: Sensor, with_site: bool) -> Sensor:
        """Its readings are on whole seconds now. A rotor wind stands apart, or it would enter its mast's shear."""
        name, mast = (f"{sensor.site}." * with_site + each for each in (sensor.name, sensor.mast))
        # Retiring a sensor clears its rules.
        member = (sensor.site, sensor.mast) in self.with_rotor if sensor.retired else sensor.rules.rotor_wind
        rules = replace(sensor.rules, rotor_wind=member and not sensor.derived)
        mast = name if sensor.derived else mast
        return replace(sensor, name=name, mast=mast, rules=rules, rate_hz=1.0, hold=0, derived=False, retired=False)

    def _names(self, test: Callable[[Sensor], bool]) -> list[str]:
        return [each.name for each in self.sensors.values() if test(each)]

    def _add_columns(self, key: tuple[str, str], origin: Origin, height: float | None) -> None:
        runs = self.runs[key]
        for quantity in (each for each in Quantity if (key, each) in runs[0].columns):
            name = origin.sensor if quantity is Quantity.SPEED else None
            column = SheetColumn("", name or quantity.value, None, height, quantity, of=origin.sensor, certain=True)
            collected = CollectedColumn(column, origin, False, runs)
            parts = (run.spool.read(run.columns[key, quantity], 0, run.size) for run in runs)
            first = next((known for part in parts if len(known := part[~np.isnan(part)])), None)
            if first is not None:
                collected.evidence.add(first, quantity)
            if name or first is not None:
                self.collected.columns[key, quantity] = collected


class _Samples(_Wind):
    kind, layout = "samples", "1 Hz samples"

    def blocks(self, key: tuple[str, str], pieces: Iterable[Rows]) -> Iterator[Block]:
        """The readings as they came, since each study does its own cleaning."""
        for rows in pieces:
            self.left_out += int(np.count_nonzero(np.isin(rows["flag"], (Flag.LATE, Flag.STRAY, Flag.REPEATED))))
            rows = rows[(rows["flag"] < FIRST_STORE_ONLY_FLAG) & (rows["flag"] != Flag.FILLED)]
            flag = rows["flag"]
            self.valid[key] = self.valid.get(key, 0) + int(np.count_nonzero(flag < Flag.FILLED))
            speed = np.where(flag < Flag.FILLED, rows["speed"], np.where(flag == Flag.BAD, np.nan, rows["raw"]))
            yield rows["time"], {Quantity.SPEED: speed, Quantity.DIRECTION: rows["direction"]}

    def losses(self) -> list[str]:
        return [f"Readings that came late or with a wrong time are left out ({self.left_out:,})."] * (self.left_out > 0)


class _Intervals(_Wind):
    kind, layout = "intervals", "10-minute intervals"
    flat = 0

    def blocks(self, key: tuple[str, str], pieces: Iterable[Rows]) -> Iterator[Block]:
        if not (parts := list(pieces)):
            return
        rows = np.concatenate(parts)
        rows = rows[rows["time"] + _INTERVAL <= self.chosen.span.stop]
        count = rows["count"]
        if not count.any():
            return
        self.valid[key] = self.valid.get(key, 0) + int(count.sum())
        # A slow sensor never has 600 samples, so each is measured by what it usually has.
        whole = count >= LEAST_COVERAGE * np.median(count[count > 0])
        self.left_out += int(np.count_nonzero(~whole))
        self.flat += int(np.count_nonzero(~whole & (rows["flat"] > 0)))
        rows = rows[whole]
        fast = rows["count"] >= LEAST_COVERAGE * INTERVAL_S / TURBULENT_STEP
        columns = {Quantity.SPEED: rows["mean"], Quantity.DIRECTION: rows["direction"]}
        columns |= {Quantity.SPEED_STD: np.where(fast, rows["std"], np.nan), Quantity.SPEED_MAX: rows["gust_3s"]}
        yield rows["time"], columns

    def losses(self) -> list[str]:
        count = counted(self.left_out, "interval")
        text = f"Left out for having under {LEAST_COVERAGE * 100:g} % of the usual samples: {count}."
        if self.flat:
            text += f" In {self.flat:,} the cup stood still: if those were calms, the mean wind is too high."
        return [text] * (self.left_out > 0)
