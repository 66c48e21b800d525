"""The job of `gustmon scan`. It gives its records a piece at a time, so that the command's memory stays bounded."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

# Two threads should not import one package at once, so what reading shares with the kernels comes first.
import monitor.recordings.recording  # noqa: F401
from monitor.api.request import Request
from monitor.errors import InputError
from monitor.record_kinds import kind_named
from monitor.tables.choices import ScanKind, ScanMethod

if TYPE_CHECKING:
    import polars as pl

    from monitor.archive.cluster import Client
    from monitor.archive.scan import Scanner
    from monitor.archive.sensor_scan import ScanResult
    from monitor.core.records import Alert, Rows


def connect(cluster: str | None) -> "AbstractContextManager[Client | None]":
    from monitor.archive import cluster as dask

    return nullcontext() if cluster is None else dask.connect(cluster)


class Scan:
    """Reads the recording. `frames` or `summary` then scans it."""

    def __init__(
        self,
        request: Request,
        *,
        show: ScanKind = None,
        method: ScanMethod = ScanMethod.STANDARD,
        cluster: str | None = None,
        site: str = "site",
        config: Path | None = None,
        iec_class: str | None = None,
        rotor: float | None = None,
        hub_height: float | None = None,
        below_rotor: bool = False,
        rotor_wind: bool = False,
        signal: Sequence[str] | None = None,
        load: Sequence[str] | None = None,
    ) -> None:
        self._request, self._cluster, self._classic = request, cluster, method == ScanMethod.CLASSIC
        if self._classic and show in ("alerts", "fits", "outlooks", "responses"):
            raise InputError(
                f"The classic method gives no {show}. "
                "Use --show events or --show scores, or leave out --method classic."
            )
        self._kind = str(show or ("events" if self._classic else "alerts"))
        request.will_read(config)
        # Only a calibration in the settings makes a hat depend on the wind's direction.
        vanes = show not in ("events", "scores") or config is not None
        with request.loading_kernels():
            self._recording = request.open(vanes_needed=vanes, signals=tuple(signal or ()), loads=tuple(load or ()))
        from monitor.service.settings.recorded import sensors_of

        self._sensors, self._analysis = sensors_of(
            self._recording, site, config, iec_class, rotor, hub_height, below_rotor, rotor_wind
        )

    def frames(self) -> Iterator["pl.DataFrame"]:
        """The records. There is at least one frame, even if empty."""
        from monitor.tables.frames import alert_frame, by_time, record_frame

        if self._kind == "alerts":
            yield alert_frame(self._alerts(["alerts"])[0])
            return
        for rows in self._rows():
            yield record_frame(kind_named(self._kind), by_time(rows), self._sensors)

    def summary(self) -> list[str]:
        """Lines for people, where no kind of record is asked for."""
        from monitor.archive import classic, summary

        if self._classic:
            return list(classic.summary_lines(self._rows(), self._sensors, self._analysis))
        alerts, scanner = self._alerts(["alerts", "summary"])
        return list(summary.summary_lines(self._sensors, scanner.counts, scanner.muted, alerts))

    def _alerts(self, wanted: list[str]) -> tuple[list["Alert"], "Scanner"]:
        from monitor.archive.scan import Scanner

        with connect(self._cluster) as client:
            scanner = Scanner(self._sensors, self._analysis, wanted, client)
            alerts = [alert for result in self._results(scanner) for alert in result.alerts]
        return sorted(alerts, key=lambda alert: alert.raised), scanner

    def _rows(self) -> Iterator["Rows"]:
        from monitor.archive.classic import scan_classic
        from monitor.archive.scan import Scanner
        from monitor.archive.signals import scan_signals

        kind = self._kind
        rescored = self._classic and kind in ("events", "scores")
        of_signals = kind_named(kind).made_by == "signals"
        wanted = "samples" if rescored else "events" if of_signals else kind
        with connect(self._cluster) as client:
            scanner = Scanner(self._sensors, self._analysis, [wanted], client)
            batches: Iterator[Rows] = (result.rows[wanted] for result in self._results(scanner))
            if rescored:
                batches = scan_classic(batches, self._sensors, self._analysis, kind, client)
            elif of_signals:
                outputs = scan_signals(self._recording, batches if kind == "responses" else ())
                batches = (getattr(output, kind) for output in outputs)
            elif kind == "outlooks":
                batches = self._say_who_has_none(batches)
            yield from batches

    def _results(self, scanner: "Scanner") -> Iterator["ScanResult"]:
        with self._request.progress("Scanning", self._recording.rows) as advance:
            for result in scanner.scan(self._recording.pieces(scanner.piece_rows)):
                advance(result.progress)
                yield result

    def _say_who_has_none(self, outlooks: Iterator["Rows"]) -> Iterator["Rows"]:
        without = {index: sensor.name for index, sensor in enumerate(self._sensors)}
        for rows in outlooks:
            for index in set(rows["sensor"].tolist()):
                without.pop(index, None)
            yield rows
        if without:
            self._request.warn(
                f"No outlook for {', '.join(without.values())}: too little to go on. "
                "One needs a changing reading each second for 6 of the last 10 minutes."
            )
