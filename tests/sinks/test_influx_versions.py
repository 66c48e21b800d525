"""What only InfluxDB 2.x and 3 do, against stand-ins that answer as their manuals say. Neither is the real server."""

import numpy as np
import pytest
import trustme

from monitor.errors import GustmonError, InputError
from monitor.sinks.base import Keep, Written
from monitor.sinks.influx import InfluxSink
from monitor.sinks.settings import Influx
from tests.servers import wait_for
from tests.sinks.support import LocalServer, alert, batch_of, samples, sensor

SENSORS = [sensor(), sensor(name="faulty")]


class StandIn:
    """Stores lines. `refuse(bad lines)` gives the answer; `partial` says whether the other lines are stored then."""

    def __init__(self, is_bad=lambda line: False, refuse=None, partial=False):
        self.is_bad, self.refuse, self.partial = is_bad, refuse, partial
        self.lines = set()

    def __call__(self, request):
        if request.path != "/api/v2/write":
            return 404, b"404 page not found"
        lines = request.body.decode().splitlines()
        bad = [line for line in lines if self.is_bad(line)]
        if self.partial or not bad:
            self.lines |= {line for line in lines if not self.is_bad(line) and not line.startswith("gustmon_check")}
        return self.refuse(bad) if bad else 204


def malformed_on_2(bad):
    return 400, {"code": "invalid", "message": f"unable to parse '{bad[0]}': bad timestamp"}


def conflict_on_2(bad):
    reason = (
        'field type conflict: input field "speed" on measurement "wind" is type float, already exists as type integer'
    )
    message = f"failure writing points to database: partial write: {reason} dropped={len(bad)}"
    return 422, {"code": "unprocessable entity", "message": message}


def retention_on_2(bad):
    reason = f"dropped {len(bad)} points outside retention policy of duration 24h0m0s"
    message = f"failure writing points to database: partial write: {reason} dropped={len(bad)} for database: 9f28"
    return 422, {"code": "unprocessable entity", "message": message}


def refusal_on_3(reason):
    def refuse(bad):
        data = [{"original_line": line, "line_number": 1, "error_message": reason} for line in bad[:100]]
        return 400, {"error": "partial write of line protocol occurred", "data": data}

    return refuse


malformed_on_3 = refusal_on_3("No fields were provided")
conflict_on_3 = refusal_on_3(
    "invalid column type for column 'speed', expected iox::column_type::field::integer, "
    "got iox::column_type::field::float"
)


def sink_for(server, **more):
    return InfluxSink(Influx(url=server.url, **{"timeout": 60, **more}))


def sample_batch(count, faulty=()):
    return batch_of(sensors=SENSORS, samples=samples(count, sensor=np.isin(np.arange(count), faulty)))


def test_the_newer_endpoint_gets_bucket_org_and_token():
    with LocalServer(lambda request: 204) as server:
        assert sink_for(server, bucket="wind & co", org="a/b", token="s3cret").write(sample_batch(1)) == Written(1)
    [request] = server.requests
    assert (request.path, request.query) == ("/api/v2/write", {"bucket": "wind & co", "org": "a/b", "precision": "ns"})
    assert request.headers["Authorization"] == "Token s3cret"
    assert request.body == b'wind,height=100,mast=m1,sensor=ws100,site=north flag="ok",speed=12.5 1443657600000000000'


def test_a_batch_with_nothing_for_influxdb_sends_nothing():
    with LocalServer(lambda request: 500) as server:
        assert sink_for(server).write(sample_batch(0)) == Written(0)
    assert server.requests == []


@pytest.mark.parametrize(
    ("refuse", "partial", "cause"),
    [
        (malformed_on_2, False, "malformed"),
        (conflict_on_2, True, "type_conflict"),
        (retention_on_2, True, "retention"),
        (malformed_on_3, True, "malformed"),
        (malformed_on_3, False, "malformed"),
    ],
)
def test_refused_lines_are_set_aside_and_all_others_stored(refuse, partial, cause):
    stand_in = StandIn(lambda line: "faulty" in line, refuse, partial)
    with LocalServer(stand_in) as server:
        result = sink_for(server).write(sample_batch(300, faulty=[0, 150, 151]))
    [rejection] = result.rejected
    assert (rejection.cause, rejection.count, result.accepted, len(stand_in.lines)) == (cause, 3, 297, 297)
    assert ["faulty" in line for line in rejection.text.split("\n")] == [True] * 3


@pytest.mark.parametrize(("refuse", "partial"), [(conflict_on_2, True), (conflict_on_3, False)])
def test_a_conflict_on_every_sample_takes_few_requests_and_lets_alerts_through(refuse, partial):
    stand_in = StandIn(lambda line: line.startswith("wind"), refuse, partial)
    with LocalServer(stand_in) as server:
        result = sink_for(server).write(batch_of(sensors=SENSORS, samples=samples(4000), alerts=[alert()]))
    assert (result.accepted, result.rejected[0].cause, result.rejected[0].count) == (1, "type_conflict", 4000)
    assert [line.split(",")[0] for line in stand_in.lines] == ["alert"]
    assert len(server.requests) <= 4


@pytest.mark.parametrize(
    ("answer", "advice"),
    [
        ((404, {"code": "not found", "message": 'bucket "wind" not found'}), 'Create the bucket or database "wind"'),
        ((401, {"code": "unauthorized", "message": "unauthorized access"}), "Set a token"),
        ((403, {"error": "token s3cret may not write"}), "Set a token"),
        ((400, {"code": "invalid", "message": "Please provide either orgID or org"}), "check url, org and bucket"),
        ((413, b"<html>Request Entity Too Large</html>"), "refuses any write"),
        ((500, {"error": "engine: cache-max-memory-size exceeded"}), "overloaded"),
        ((502, b"\xff\xfe\x1b[31m"), "overloaded"),
        ((200, b"<html>Sign in</html>"), "check url"),
        ((302, b"", {"Location": "/sign-in"}), "check url"),
        ((404, b"404 page not found"), "check url"),
        (None, "cannot be reached"),
    ],
)
def test_trouble_with_the_request_loses_nothing_and_says_what_to_fix(answer, advice):
    with LocalServer(lambda request: answer) as server:
        sink, batch = sink_for(server, token="s3cret"), sample_batch(20)
        result = sink.write(batch)
        assert isinstance(result, Keep)
        assert advice in result.reason
        assert "s3cret" not in result.reason
        assert result.reason.isprintable()
        with pytest.raises(GustmonError, match=advice):
            sink.check()
        server.respond = stand_in = StandIn()
        assert sink.write(batch) == Written(20)
        assert len(stand_in.lines) == 20


@pytest.mark.parametrize(
    ("status", "told", "wait"),
    [
        (429, "30", 30),
        (503, "7", 7),
        (503, "9999999", 3600),
        (503, "soon", 0.5),
        (503, "Mon, 01 Jan 2300 00:00:00 GMT", 3600),
    ],
)
def test_an_overloaded_server_is_left_alone_as_long_as_it_asks(status, told, wait):
    with LocalServer(lambda request: (status, b"", {"Retry-After": told})) as server:
        assert sink_for(server).write(sample_batch(1)).retry_after == wait


def test_a_server_that_answers_slowly_gets_larger_requests(monkeypatch):
    monkeypatch.setattr("monitor.sinks.influx.SLOW_ANSWER_S", 0)
    with LocalServer(StandIn()) as server:
        assert sink_for(server).write(sample_batch(115_000)) == Written(115_000)
    assert [len(each.body.splitlines()) for each in server.requests] == [5000, 10_000, 20_000, 40_000, 40_000]


def test_check_does_not_let_influxdb_3_create_a_misspelt_database():
    def respond(request):
        return (200, [{"iox::database": "wind"}]) if request.path == "/api/v3/configure/database" else 204

    with LocalServer(respond) as server:
        with pytest.raises(GustmonError, match='no database "wnid"'):
            sink_for(server, bucket="wnid").check()
        assert [each.query for each in server.requests] == [{"format": "json"}]
        assert "takes writes" in sink_for(server).check()


def test_a_rate_limited_batch_goes_on_where_it_stopped(monkeypatch):
    monkeypatch.setattr("monitor.sinks.influx.SLOW_ANSWER_S", np.inf)
    stand_in = StandIn()
    with LocalServer(lambda request: stand_in(request) if len(server.requests) % 2 else 429) as server:
        sink, batch = sink_for(server), sample_batch(12_000)
        results = [sink.write(batch) for _ in range(3)]
    assert [type(result) for result in results] == [Keep, Keep, Written]
    assert results[-1].accepted == len(stand_in.lines) == 12_000


def test_a_time_out_keeps_the_batch_and_shrinks_the_next_request():
    with LocalServer(lambda request: server.closing.wait() and None) as server:
        sink, batch = sink_for(server, timeout=0.1), sample_batch(1000)
        assert all("time-out" in sink.write(batch).reason for _ in range(2))
        wait_for(lambda: len(server.requests) == 2)
    assert sorted(len(request.body.splitlines()) for request in server.requests) == [500, 1000]


def test_tls_needs_a_trusted_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with LocalServer(StandIn(), authority.issue_cert("127.0.0.1")) as server:
        assert "certificate is not trusted" in sink_for(server).write(sample_batch(1)).reason
        assert sink_for(server, ca_file=str(tmp_path / "ca.pem")).write(sample_batch(1)) == Written(1)
        with pytest.raises(InputError, match=r"ca_file .* No such file"):
            sink_for(server, ca_file=str(tmp_path / "absent.pem"))
