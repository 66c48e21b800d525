from monitor.service.metrics import Metrics
from monitor.service.shards import shard_status
from monitor.service.shards.report import ShardReport
from tests.system.harness import metric

WORKER = "tcp://127.0.0.1:9"


def running(events):
    metrics = Metrics()
    metrics.events.inc(events)
    metrics.lag.observe(0.03)
    metrics.gauge("ready", "", lambda: 1)
    return ShardReport("", url="http://127.0.0.1:5007/", metrics=metrics.text().decode())


def two_running():
    both = shard_status.ShardRegistry("ab")
    both.shards["a"].update(running(3), WORKER)
    both.shards["b"].update(running(4), WORKER)
    return both


def test_metrics_have_each_shard_s_series_under_one_heading():
    text = two_running().metrics().decode()
    assert [metric(text, "events_total", shard=name) for name in "ab"] == [3, 4]
    assert metric(text, "lag_seconds_bucket", le="0.05") == metric(text, "ready") == 2
    headings = [line for line in text.splitlines() if line.startswith("# TYPE")]
    assert len(headings) == len(set(headings))


def test_a_shard_that_stops_reporting_fails_readiness_first_and_health_later():
    both = two_running()
    assert (both.ready()[0], both.healthy()[0]) == (True, True)
    both.shards["b"].heard -= shard_status.STALE_S + 1
    assert (both.ready()[0], both.healthy()[0]) == (False, True)
    text = both.metrics().decode()
    assert [metric(text, "shard_up", shard=name) for name in "ab"] == [1, 0]
    assert metric(text, "events_total") == 3
    both.shards["b"].ran -= shard_status.GRACE_S + 1
    assert both.healthy() == (False, f"b: its worker has stopped reporting; worker {WORKER}")


def test_panels_on_every_interface_are_listed_under_the_worker_s_address():
    url = "http://127.0.0.1:5007/wind/"
    assert shard_status.seen_from_outside(url, "0.0.0.0", "tls://192.0.2.7:4000") == "http://192.0.2.7:5007/wind/"
    assert shard_status.seen_from_outside(url, "127.0.0.1", "tls://192.0.2.7:4000") == url
