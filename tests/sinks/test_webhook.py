"""Against a local server. The limits and shapes are those that Slack and Teams publish."""

import logging

import pytest
import trustme

from monitor.core.records import Level
from monitor.errors import GustmonError, InputError
from monitor.notify.notification import follow_up, single, trial
from monitor.notify.settings import Notify
from monitor.sinks.base import Keep, RecordBatch, Written
from monitor.sinks.settings import Influx, Webhook
from monitor.sinks.webhook import WebhookSink
from tests.servers import free_port
from tests.sinks.support import NOW, LocalServer, alert, sensor

PATH = "/services/T0001/hush-hush?sig=quiet-please"
GUST = alert(level=Level.CRITICAL, severity=1.1)
ONE = RecordBatch(notifications=[single(GUST, old=False)])
TITLE = "Critical: gust at north, m1, ws100 (100 m)"


def sink_for(url, now=NOW + 6, notify=None, **more):
    return WebhookSink(Webhook(url=url + PATH, **{"timeout": 60, **more}), notify or Notify(), lambda: now)


def posted(batch, **options):
    with LocalServer(lambda request: (200, b"ok")) as server:
        assert sink_for(server.url, **options).write(batch) == Written(1)
    return server.requests[0]


def test_plain_json_holds_the_words_and_the_alert():
    request = posted(ONE, token="t0ken", notify=Notify(panels_url="https://example.org/wind"))
    assert (request.path, request.query) == ("/services/T0001/hush-hush", {"sig": "quiet-please"})
    assert (request.headers["Content-Type"], request.headers["Authorization"]) == ("application/json", "Bearer t0ken")
    body = request.json()
    assert (body["title"], body["text"], body["old"]) == (TITLE, "a hat of 4.1 m/s\nAt 2015-10-01T00:00:00Z.", False)
    assert body["alerts"][0]["severity"] == 1.1
    assert body["link"] == f"https://example.org/wind/#view=alerts&id={GUST.id}"


def test_slack_gets_a_text_and_blocks():
    body = posted(ONE, format="slack", notify=Notify(panels_url="https://example.org")).json()
    header, section, link = body["blocks"]
    assert body["text"] == TITLE
    assert header == {"type": "header", "text": {"type": "plain_text", "text": TITLE, "emoji": False}}
    assert (section["type"], section["text"]["type"]) == ("section", "plain_text")
    assert link["text"]["type"] == "mrkdwn"
    assert link["text"]["text"] == f"<https://example.org/#view=alerts&amp;id={GUST.id}|Open in Gust Monitor>"


def test_teams_gets_an_adaptive_card():
    body = posted(ONE, format="teams").json()
    [attachment] = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    card = attachment["content"]
    assert (card["type"], card["version"]) == ("AdaptiveCard", "1.2")
    runs = [run for block in card["body"] for run in block["inlines"]]
    assert [run["text"] for run in runs] == [TITLE, "a hat of 4.1 m/s", "At 2015-10-01T00:00:00Z."]
    assert {run["type"] for run in runs} == {"TextRun"}


def test_names_can_neither_ping_a_channel_nor_burst_a_limit():
    name = "<!channel> " + "&🌬" * 100
    alerts = [alert(of=sensor(None, site=name, name=f"{number} {name}")) for number in range(500)]
    batch = RecordBatch(notifications=[follow_up(alerts, old=False)])
    request = posted(batch, format="slack")
    header, section = (block["text"]["text"] for block in request.json()["blocks"])
    assert b"<" not in request.body
    assert "&lt;!channel&gt;" in header
    assert len(header) <= 150
    assert len(section) <= 3000
    assert section.count("&") == section.count(";")
    assert len(posted(batch, format="teams").body) < 28_000


def test_what_waited_or_is_synthetic_says_so_first():
    batch = RecordBatch(notifications=[single(alert(of=sensor(synthetic=True)), old=False)])
    assert posted(batch, format="slack", now=NOW + 3600).json()["text"].startswith("[old] [synthetic] Warning: gust")


def test_the_test_alert_says_that_it_is_one():
    assert posted(RecordBatch(notifications=[trial(NOW)[1]])).json()["title"] == "Test from Gust Monitor"


def test_a_retry_repeats_nothing_and_a_refusal_blocks_nothing():
    answers = iter([200, (400, b"invalid_payload"), (429, b"", {"Retry-After": "12"}), 503, 202])
    notifications = [single(alert(60 * minute), old=False) for minute in range(3)]
    with LocalServer(lambda request: next(answers)) as server:
        sink = sink_for(server.url)
        first, second, last = (sink.write(RecordBatch(notifications=notifications)) for _ in range(3))
    assert (first.retry_after, second.retry_after, last.accepted) == (12, 1, 2)
    assert [(rejection.count, "invalid_payload" in rejection.detail) for rejection in last.rejected] == [(1, True)]
    assert [request.json()["id"] for request in server.requests] == [notifications[n].id for n in (0, 1, 2, 2, 2)]


@pytest.mark.parametrize(
    "answer",
    [
        (404, f"Cannot POST {PATH}".encode()),
        (403, b"sig quiet-please and t0ken have expired"),
        (410, b"channel_is_archived"),
        (302, b"", {"Location": "/elsewhere"}),
        (200, b"Microsoft Teams endpoint returned HTTP error 429 with ContextId 1"),
        lambda handler: handler.wfile.write(b"no HTTP at all\r\n"),
        None,
    ],
)
def test_a_failure_keeps_the_notification_and_shows_no_secret(answer, caplog):
    caplog.set_level(logging.DEBUG)
    with LocalServer(lambda request: answer) as server:
        result = sink_for(server.url, format="teams", token="t0ken").write(ONE)
    assert isinstance(result, Keep)
    assert server.url in result.reason
    assert not [secret for secret in ("hush", "quiet", "t0ken") if secret in result.reason + caplog.text]
    assert len(server.requests) == 1


def test_a_server_that_never_answers_times_out():
    with LocalServer(lambda request: server.closing.wait() and None) as server:
        assert "time-out" in sink_for(server.url, timeout=0.1).write(ONE).reason


def test_check_posts_nothing_and_notices_a_closed_port():
    with LocalServer(lambda request: 200) as server:
        assert "can be reached" in sink_for(server.url).check()
    assert server.requests == []
    with pytest.raises(GustmonError, match="connection refused"):
        sink_for(f"http://127.0.0.1:{free_port()}").check()


def test_tls_needs_a_trusted_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with LocalServer(lambda request: 200, authority.issue_cert("127.0.0.1")) as server:
        assert "certificate is not trusted" in sink_for(server.url).write(ONE).reason
        assert sink_for(server.url, ca_file=str(tmp_path / "ca.pem")).write(ONE) == Written(1)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (Webhook, {"url": "file:///hush"}),
        (Webhook, {"url": "https://example.org/hush\n"}),
        (Webhook, {"url": "https://example.org:hush/"}),
        (Webhook, {"url": "https://example.org", "token": "hush\r\nX: y"}),
        (Webhook, {"token": "hush"}),
        (Influx, {"url": "http://me:hush@example.org"}),
        (Influx, {"url": "http://example.org?p=hush"}),
        (Influx, {"token": "hush", "username": "me"}),
        (Influx, {"password": "hush"}),
    ],
)
def test_unusable_settings_are_refused_without_quoting_a_secret(table, keys):
    with pytest.raises(InputError) as error:
        table(**keys)
    assert "hush" not in str(error.value)


def test_settings_print_no_secret():
    assert "hush" not in repr([Webhook(url="https://example.org/hush", token="hush"), Influx(token="hush")])
