"""Apprise addresses, against a real SMTP server and an HTTP receiver."""

import email
import email.policy
import logging

import pytest
from aiosmtpd.controller import Controller

from monitor.errors import InputError
from monitor.notify.notification import single
from monitor.notify.settings import Notify
from monitor.sinks.apprise import AppriseSink, name_of
from monitor.sinks.base import Keep, RecordBatch
from tests.servers import HOST, free_port, wait_for
from tests.sinks.support import LocalServer, alert
from tests.system import harness

NAME = "<b>Süd</b> @everyone\r\nBcc: x@example.org"


class Inbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
        return "250 OK"


def mail_url(port):
    return f"mailto://{HOST}:{port}?from=monitor@example.org&to=crew@example.org"


def test_each_address_has_its_own_queue_through_an_outage_and_a_restart(tmp_path, mosquitto, caplog):
    caplog.set_level(logging.DEBUG, "monitor")
    port, inbox = free_port(), Inbox()
    with LocalServer(lambda request: 200) as receiver:
        urls = [mail_url(port), receiver.url.replace("http", "json") + "/s3cret-path"]
        tables = {"notify": {"urls": urls}, "work_limit": [{"name": "lift", "speed": 12}]}
        tables["source"] = [{"topic": "wind/a/{sensor}"}]
        service = harness.started(tmp_path, mosquitto, **tables)
        try:
            mosquitto.publish_all(("wind/a/crane", harness.reading(n, 14 + n / 100, site=NAME)) for n in range(9))
            wait_for(lambda: receiver.requests and service.view.sink_troubles()[name_of(urls[0])])
            shown = service.metrics.text().decode() + repr(service.view.health()) + repr(service.settings)
        finally:
            service.stop()
        smtp = Controller(inbox, hostname=HOST, port=port, ready_timeout=60)
        smtp.start()
        service = harness.started(tmp_path, mosquitto, **tables)
        try:
            wait_for(lambda: inbox)
        finally:
            service.stop()
            smtp.stop()
    [(recipients, mail)], [request] = inbox, receiver.requests
    assert recipients == ["crew@example.org"] and mail["Bcc"] is None
    assert mail["Subject"] == request.json()["title"] and 'limit "lift" at <b>Süd</b> @everyone' in mail["Subject"]
    assert "14.0 m/s" in request.json()["message"] and request.json()["type"] == "warning"
    assert not any(secret in shown + caplog.text for secret in ("s3cret", "crew@"))


def test_names_stay_text_in_html_and_mention_nobody():
    batch, port, inbox = (
        RecordBatch(notifications=[single(alert(message=NAME), False)]),
        free_port(),
        Inbox(),
    )
    smtp = Controller(inbox, hostname=HOST, port=port, ready_timeout=60)
    smtp.start()
    with LocalServer(lambda request: 200) as chat:
        for url in (f"{mail_url(port)}&format=html", chat.url.replace("http", "mmost") + "/" + "a" * 26):
            assert AppriseSink(url, Notify(urls=(url,))).write(batch).accepted == 1
    smtp.stop()
    assert "&lt;b&gt;" in (html := inbox[0][1].get_body(["html"]).get_content()) and "<b>" not in html
    assert "everyone" in (text := chat.requests[0].json()["text"]) and "@everyone" not in text


def test_a_message_that_fails_for_a_day_is_set_aside(monkeypatch):
    with LocalServer(lambda request: (400, b"no such token: s3cret-path")) as receiver:
        url = receiver.url.replace("http", "json") + "/s3cret-path"
        sink, batch = AppriseSink(url, Notify(urls=(url,))), RecordBatch(notifications=[single(alert(), False)])
        kept = sink.write(batch)
        assert isinstance(kept, Keep) and "400" in kept.reason and "s3cret" not in kept.reason
        monkeypatch.setattr("monitor.sinks.apprise.DAY_S", 0)
        assert [each.cause for each in sink.write(batch).rejected] == ["refused"]


@pytest.mark.parametrize("url", ["hunter2", "nosuchservice://hunter2"])
def test_a_wrong_address_is_named_by_its_number_alone(url):
    with pytest.raises(InputError, match="number 2") as error:
        AppriseSink(url, Notify(urls=("json://127.0.0.1", url)))
    assert "hunter2" not in str(error.value)
