"""A recording's records, as the study takes them."""

from collections.abc import Callable, Iterator, Sequence

from monitor.archive.scan import Scanner
from monitor.archive.signals import scan_signals
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.recordings.recording import Recording
from monitor.series.tables import Tables, in_time_order

_PIECE_ROWS = 1 << 18


def records(
    recording: Recording,
    sensors: Sequence[Sensor],
    analysis: Analysis,
    advance: Callable[[float], None] = lambda rows: None,
) -> Iterator[Tables]:
    """`advance` is told of the rows done, out of `recording.rows`."""

    def wind() -> Iterator[Tables]:
        for result in Scanner(sensors, analysis, ["samples", "events"]).scan(recording.pieces(_PIECE_ROWS)):
            advance(result.progress)
            yield result.rows

    outputs = scan_signals(recording) if recording.signals else ()
    return in_time_order(wind(), ({"signals": each.signals, "loads": each.loads} for each in outputs))
