"""The test servers keep their promises, on which other tests' conclusions rest."""

import psutil

from tests.servers import Influx


def listening_on(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


def test_a_broker_listens_on_loopback_only(start_mosquitto):
    assert listening_on(start_mosquitto(tls=True, websockets=True, users={"mast": "secret"})) == {"127.0.0.1"}


def test_a_restart_keeps_or_forgets_the_brokers_state_as_asked(mosquitto):
    mosquitto.publish("kept", {"speed": 1}, retain=True)
    mosquitto.restart()
    listener = mosquitto.listen()
    assert listener.wait(1)[0].topic == "kept"
    listener.close()

    mosquitto.restart(keep_sessions=False)
    listener = mosquitto.listen()
    mosquitto.publish("new", b"")
    assert [message.topic for message in listener.wait(1)] == ["new"]


def test_influxdb_listens_on_loopback_only_and_sends_no_usage_reports(tmp_path):
    with Influx(tmp_path) as server:
        database = server.fresh()
        server.restart()
        assert database.count("wind", "speed") == 0
        assert listening_on(server) == {"127.0.0.1"}
        assert "usage statistics" not in server.log().lower()
