"""The shards as the coordinator last heard of them: its health checks and its metrics."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.parser import text_string_to_metric_families

from monitor.service.shards.report import ShardReport

STALE_S = 10.0
# Time for Dask to notice a dead machine, and for the shard to start again.
GRACE_S = 180.0


@dataclass(slots=True)
class ShardStatus:
    report: ShardReport = field(default_factory=lambda: ShardReport("not yet placed"))
    # Empty while no worker has it.
    worker: str = ""
    heard: float = field(default_factory=time.monotonic)
    ran: float = field(default_factory=time.monotonic)

    def update(self, report: ShardReport, worker: str = "") -> None:
        self.report, self.worker, self.heard = report, worker, time.monotonic()
        if report.url and report.healthy:
            self.ran = self.heard

    @property
    def current(self) -> ShardReport:
        if self.worker and time.monotonic() - self.heard > STALE_S:
            return ShardReport("its worker has stopped reporting")
        return self.report

    def __str__(self) -> str:
        report = self.current
        parts = [report.trouble or "ready"]
        if self.worker:
            parts.append(f"worker {self.worker}")
        if report.url:
            parts.append(f"panels at {report.url}")
        return "; ".join(parts)


class ShardRegistry:
    """The status of every shard. The coordinator writes it while the HTTP server reads."""

    def __init__(self, names: Iterable[str]) -> None:
        self.shards = {name: ShardStatus() for name in names}
        self.splits: list[str] = []
        self.stopping = False

    def healthy(self) -> tuple[bool, str]:
        """False once a shard has not been running for longer than a move to another worker takes."""
        down = [name for name, each in self.shards.items() if time.monotonic() - each.ran > GRACE_S]
        return not down, "\n".join(f"{name}: {self.shards[name]}" for name in down) or "ok"

    def ready(self) -> tuple[bool, str]:
        if self.stopping:
            return False, "stopping"
        count = sum(not each.current.trouble for each in self.shards.values())
        everyone = count == len(self.shards)
        lines = ["ready" if everyone else f"{count} of {len(self.shards)} shards are ready"]
        lines += [f"{name}: {each}" for name, each in self.shards.items()]
        if self.splits:
            lines.append(f"Masts split over shards: {len(self.splits)}. The log names them")
        return everyone, "\n".join(lines)

    def metrics(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        """Every shard's series, with the label `shard`. A shard that is not running has only `up` and `ready`."""
        up = GaugeMetricFamily("gustmon_shard_up", "1 while the shard runs and reports", labels=["shard"])
        ready = GaugeMetricFamily("gustmon_ready", "1 while subscribed and able to store", labels=["shard"])
        families: dict[str, Metric] = {}
        for name, status in self.shards.items():
            report = status.current
            up.add_metric([name], bool(report.url))
            ready.add_metric([name], not report.trouble)
            for family in text_string_to_metric_families(report.metrics):
                samples = [sample._replace(labels={"shard": name, **sample.labels}) for sample in family.samples]
                family.samples = []
                families.setdefault(family.name, family).samples += samples
        yield from (families | {ready.name: ready, up.name: up}).values()
        yield GaugeMetricFamily("gustmon_split_masts", "Masts that several shards hear", len(self.splits))


def host_of(worker: str) -> str:
    return urlsplit(worker).hostname or ""


def seen_from_outside(url: str, listen: str, worker: str) -> str:
    """The URL of a shard's panels for other machines: its worker's address, if it listens on every interface."""
    if not url or listen not in ("0.0.0.0", "::"):
        return url
    parts = urlsplit(url)
    return parts._replace(netloc=f"{urlsplit(worker).netloc.rpartition(':')[0]}:{parts.port}").geturl()
