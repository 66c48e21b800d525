"""What /metrics reports. Counters start at 0 with the process; docs/operating.md lists the names."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily

from monitor.core.records import Alert, Kind, Level
from monitor.feeds.messages import Reason

_LAG_BUCKETS = (0.025, 0.05, 0.075, 0.1, 0.15, 0.25, 0.5, 1, 2.5, 10, 60)


class _BySink:
    def __init__(self, name: str, help: str, read: Callable[[], Mapping[str, float]]) -> None:
        self._name, self._help, self._read = name, help, read

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily(self._name, self._help, labels=["sink"])
        for sink, value in self._read().items():
            family.add_metric([sink], value)
        yield family


class Metrics:
    """The Prometheus metrics. No label holds a name from the feed, so the number of series is fixed."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.messages = self._counter("messages", "Messages from the broker, by outcome", "outcome")
        self.rejections = self._counter("rejections", "Rejected messages, by reason", "reason")
        self.samples = self._counter("samples", "Samples stored, by flag", "flag")
        self.duplicates = self._counter("duplicate_readings", "Readings that were known already")
        self.events = self._counter("events", "Hats found")
        self.signals_dropped = self._counter("signal_readings_dropped", "Of turbine signals: stamp or spike", "reason")
        self.alerts = self._counter("alerts", "Alert records, by kind and level", "kind", "level")
        self.notifications = self._counter("notifications", "Notifications for people")
        self.statistics_dropped = self._counter(
            "statistics_dropped", "Intervals and events that the statistics failed on"
        )
        self.statistics_resets = self._counter("statistics_resets", "Starts at which their checkpoint was unusable")
        self.records = self._counter(
            "sink_records", "Records by sink: written, set_aside or dropped", "sink", "outcome"
        )
        self.lag = Histogram(
            "gustmon_lag_seconds",
            "From the arrival of a batch's first message to the commit of its records",
            buckets=_LAG_BUCKETS,
            registry=self.registry,
        )
        self.age = Gauge(
            "gustmon_reading_age_seconds", "Age of the newest stamp in the last batch", registry=self.registry
        )
        # A series that appears only with its first count hides that count from rate() and increase().
        for outcome in ("accepted", "repeated", "ignored", "rejected"):
            self.messages.labels(outcome)
        for cause in ("stamp", "spike"):
            self.signals_dropped.labels(cause)
        for reason in Reason:
            self.rejections.labels(reason)
        for kind in Kind:
            for level in Level:
                self.alerts.labels(kind, level)

    def _counter(self, name: str, help: str, *labels: str) -> Counter:
        return Counter(f"gustmon_{name}", help, labels, registry=self.registry)

    def gauge(self, name: str, help: str, read: Callable[[], float]) -> None:
        Gauge(f"gustmon_{name}", help, registry=self.registry).set_function(read)

    def gauge_by_sink(self, name: str, help: str, read: Callable[[], Mapping[str, float]]) -> None:
        self.registry.register(_BySink(f"gustmon_{name}", help, read))

    def count_alerts(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            self.alerts.labels(alert.kind, alert.level).inc()

    def text(self) -> bytes:
        return generate_latest(self.registry)
