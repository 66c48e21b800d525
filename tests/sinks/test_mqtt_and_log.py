import json
import logging
from concurrent.futures import Future
from urllib.parse import unquote

from hypothesis import given
from hypothesis import strategies as st

from monitor.core.records import Kind, Level
from monitor.escaping import tag_value, topic_level
from monitor.notify.notification import single
from monitor.sinks.base import Keep, RecordBatch, Written
from monitor.sinks.log import LogSink
from monitor.sinks.mqtt import MqttSink
from tests.sinks.support import NOW, alert, sensor


def confirmed():
    future = Future()
    future.set_result(None)
    return future


def sink_on(broker, now):
    return MqttSink(lambda topic, payload: broker.publish(topic, payload) or confirmed(), clock=lambda: now)


def test_an_alert_is_json_on_its_sensors_topic(mosquitto):
    listener, sent = mosquitto.listen("gustmon/#"), alert(0.5, severity=0.8)
    assert sink_on(mosquitto, NOW + 6).write(
        RecordBatch(alerts=[sent], notifications=[single(sent, False)])
    ) == Written(2)
    assert [message.topic for message in listener.wait(2)] == ["gustmon/alerts/north/ws100", "gustmon/notifications"]
    got, note = listener.json()
    assert list(got)[:3] == ["site", "sensor", "time"]
    expected = {"time": "2015-10-01T00:00:00.500000Z", "id": sent.id, "level": "warning", "severity": 0.8, "old": False}
    assert got.items() >= expected.items()
    assert (note["title"], note["old"]) == ("Warning: gust at north, m1, ws100 (100 m)", False)


def test_alerts_that_waited_are_marked_old(mosquitto):
    listener = mosquitto.listen("gustmon/#")
    sink_on(mosquitto, NOW + 3600).write(RecordBatch(alerts=[alert()], notifications=[single(alert(), False)]))
    listener.wait(2)
    assert [got["old"] for got in listener.json()] == [True, True]


def test_the_broker_takes_any_name_as_one_level(mosquitto):
    names = ["a/b", "a%2Fb", "#", "+", "a\nb", "\x00", "\uffff", "\x85", "$SYS", "<script>, é"]
    listener = mosquitto.listen("gustmon/alerts/+/+")
    sink_on(mosquitto, NOW).write(RecordBatch(alerts=[alert(of=sensor(site=name, name=name)) for name in names]))
    levels = [message.topic.split("/")[2:] for message in listener.wait(len(names))]
    assert [[unquote(level) for level in pair] for pair in levels] == [[name, name] for name in names]
    assert [got["sensor"] for got in listener.json()] == names


@given(st.text(st.sampled_from("%25aF\\/\n") | st.characters()))
def test_every_name_can_be_read_back_so_no_two_become_one(name):
    assert unquote(tag_value(name), errors="surrogatepass") == name
    assert unquote(topic_level(name), errors="surrogatepass") == name


def test_a_retry_repeats_no_acknowledged_alert():
    answers, got = iter([True, False, True, True]), []

    def publish(topic, payload):
        if not next(answers):
            raise ConnectionError("not connected")
        got.append(json.loads(payload)["id"])
        return confirmed()

    sink, batch = MqttSink(publish), RecordBatch(alerts=[alert(0), alert(60), alert(120)])
    assert sink.write(batch) == Keep("not connected", 0.5)
    assert sink.write(batch) == Written(3)
    assert got == [sent.id for sent in batch.alerts]


def test_alerts_go_out_together_and_only_the_unconfirmed_go_again():
    futures, got = [], []

    def send(topic, payload):
        got.append(json.loads(payload)["id"])
        futures.append(Future())
        # The broker says nothing until it has all three, and then refuses the second.
        if len(futures) == 3:
            futures[0].set_result(None)
            futures[1].set_exception(ConnectionError("refused"))
        if len(futures) >= 3:
            futures[-1].set_result(None)
        return futures[-1]

    sink, batch = MqttSink(send), RecordBatch(alerts=[alert(0), alert(60), alert(120)])
    assert sink.write(batch) == Keep("refused", 0.5)
    assert sink.write(batch) == Written(3)
    assert got == [batch.alerts[number].id for number in (0, 1, 2, 1)]


def test_an_alert_whose_confirmation_is_late_is_kept_but_not_sent_again(monkeypatch):
    monkeypatch.setattr("monitor.sinks.mqtt.CONFIRM_S", 0.01)
    confirmation, sent = Future(), []
    sink, batch = MqttSink(lambda topic, _: sent.append(topic) or confirmation), RecordBatch(alerts=[alert()])
    assert sink.write(batch) == Keep("the broker did not confirm a message within 0.01 s", 0.5)
    confirmation.set_result(None)
    assert sink.write(batch) == Written(1)
    assert len(sent) == 1


def test_an_alert_is_one_line_of_the_log(caplog):
    caplog.set_level(logging.INFO, "monitor.alerts")
    odd = sensor(name="ws\n%s\x1b[2J", synthetic=True)
    alerts = [alert(600), alert(0, odd, Kind.SILENT, Level.CLEARED, message="back")]
    assert LogSink(clock=lambda: NOW + 606).write(RecordBatch(alerts=alerts)) == Written(2)
    assert [(record.levelname, record.getMessage()) for record in caplog.records] == [
        ("WARNING", "warning gust at north/ws100, 2015-10-01T00:10:00Z: a hat of 4.1 m/s"),
        ("INFO", "[old] [synthetic] cleared silent at north/ws%0A%s%1B[2J, 2015-10-01T00:00:00Z: back"),
    ]
    assert caplog.records[1].alert["sensor"] == odd.name


def test_the_log_marks_a_local_alert(caplog):
    LogSink(clock=lambda: NOW).write(RecordBatch(alerts=[alert(local=True), alert()]))
    assert [line.startswith("[local] ") for line in caplog.messages] == [True, False]
