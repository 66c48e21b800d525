"""The HTTP side: checks, the token, origins, the prefix, and what a tab leaves behind."""

import asyncio
import gc
import json
import re
from http.client import HTTPConnection

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from monitor.errors import InputError
from monitor.panels import updates
from monitor.panels.server import PortBusy
from monitor.panels.settings import Http
from monitor.panels.tab import Tab
from tests.panels.rig import Rig, serve
from tests.servers import wait_for

TOKEN = "0123456789abcdef"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
SHOW = json.dumps({"type": "show", "view": "overview"})


def fetch(server, path, headers=(), body=None):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=60)
    form = {"Content-Type": "application/x-www-form-urlencoded"} if body else {}
    connection.request("POST" if body else "GET", path, body, form | dict(headers))
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def connect(server, headers=()):
    return websocket_connect(HTTPRequest(server.url.replace("http", "ws") + "ws", headers=dict(headers)))


def talk(server, headers=(), request=SHOW):
    """The first answer on a new WebSocket, or the code with which it was refused or closed."""

    async def run():
        try:
            socket = await connect(server, headers)
        except HTTPClientError as error:
            return error.code
        await socket.write_message(request)
        answer = await socket.read_message()
        socket.close()
        return json.loads(answer)["view"] if answer else socket.close_code

    return asyncio.run(run())


def test_the_checks_answer_with_their_verdict_and_text():
    with serve(None) as server:
        answers = [(r.status, r.text) for r in (fetch(server, p) for p in ("/healthz", "/readyz", "/metrics"))]
        assert answers == [(200, "alive\n"), (503, "not subscribed\n"), (200, "messages 1\n")]
        assert fetch(server, "/").status == 404


def test_a_busy_port_is_explained_and_a_freed_one_can_be_used_again():
    with serve(None) as first, pytest.raises(PortBusy, match=rf"port {first.port} .* in use.*\[http\] listen"):
        serve(None, listen=f"127.0.0.1:{first.port}").start()
    with serve(None, listen=f"127.0.0.1:{first.port}") as second:
        assert fetch(second, "/healthz").status == 200


@pytest.mark.parametrize("listen", ["0.0.0.0:5006", "[::]:5006", "192.0.2.7:80", "scada.example.com:80"])
def test_listening_beyond_loopback_needs_a_token_or_an_opt_out(listen):
    with pytest.raises(InputError, match="allow_anonymous"):
        Http(listen=listen)
    assert Http(listen=listen, token=TOKEN).address == Http(listen=listen, allow_anonymous=True).address


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("listen", "5006"),
        ("listen", "127.0.0.1:70000"),
        ("token", "short"),
        ("prefix", "wind"),
        ("prefix", "/a/../b"),
        ("origins", ("example.com",)),
        ("origins", ("https://*.example.com",)),
    ],
)
def test_a_bad_setting_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=key):
        Http(**{key: value})


def test_the_token_stays_out_of_the_settings_repr():
    assert TOKEN not in repr(Http(token=TOKEN))


def test_a_token_guards_all_data_but_not_the_checks():
    with serve(Rig(), token=TOKEN) as server:
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Cookie": "gustmon-0=wrong"}):
            assert {fetch(server, path, headers).status for path in ("/", "/metrics", "/figures.json")} == {401}
            assert talk(server, headers) == 401
        assert fetch(server, "/healthz").status == fetch(server, "/metrics", BEARER).status == 200
        assert talk(server, BEARER) == "overview"


def test_signing_in_gives_a_cookie_that_outlasts_a_restart_but_not_a_new_token():
    with serve(Rig(), token=TOKEN) as server:
        assert "Set-Cookie" not in fetch(server, "/", body="token=wr%C3%B6ng").headers
        cookie = fetch(server, "/", body=f"token={TOKEN}").headers["Set-Cookie"]
    assert "HttpOnly" in cookie and TOKEN not in cookie
    headers = {"Cookie": cookie.split(";")[0]}
    with serve(Rig(), token=TOKEN) as same, serve(Rig(), token=TOKEN[::-1]) as other:
        assert (talk(same, headers), talk(other, headers)) == ("overview", 401)


def test_the_websocket_takes_only_its_own_origin_and_listed_ones():
    with serve(Rig(), origins=("https://scada.example.com",)) as server:
        for origin in (server.url.rstrip("/"), "https://scada.example.com", "https://SCADA.example.com:443"):
            assert talk(server, {"Origin": origin}) == "overview"
        for origin in ("https://other.example.com", "http://scada.example.com", "http://127.0.0.1:1", "null"):
            assert talk(server, {"Origin": origin}) == 403


def test_with_no_token_a_foreign_host_name_is_refused():
    foreign = {"Host": "other.example.com", "Origin": "http://other.example.com"}
    with serve(Rig(), origins=("https://scada.example.com",)) as server:
        assert fetch(server, "/", foreign).status == talk(server, foreign) == 403
        assert {fetch(server, "/", {"Host": host}).status for host in ("scada.example.com", "localhost:8000")} == {200}


def test_under_a_prefix_the_page_and_all_that_it_names_are_served():
    with serve(Rig(), prefix="/scada/wind") as server:
        assert fetch(server, "/scada/wind").headers["Location"] == "wind/"
        named = re.findall(r'(?:src|href)="([^"]+)"', fetch(server, "/scada/wind/").text)
        assert {fetch(server, f"/scada/wind/{name}").status for name in named} == {200}
        assert fetch(server, "/healthz").status == fetch(server, "/scada/wind/healthz").status == 200
        assert talk(server) == "overview"


@pytest.mark.parametrize(
    ("request_text", "code"), [("{", 1008), ('{"type": "show", "page": -1}', 1008), (" " * 20_000, 1009)]
)
def test_a_bad_request_closes_only_its_own_socket(request_text, code):
    with serve(Rig()) as server:
        assert talk(server, request=request_text) == code
        assert talk(server) == "overview"


def test_a_source_that_fails_is_logged_once_and_recovers(caplog):
    rig = Rig()
    with serve(rig) as server:
        rig.health = lambda: 1 / 0
        assert [talk(server), talk(server)] == [1011, 1011]
        del rig.health
        assert talk(server) == "overview"
    assert caplog.messages == ["A panel could not be updated"]


def test_tabs_past_the_limit_are_refused_and_closed_ones_are_freed(monkeypatch):
    def tabs():
        return sum(type(thing) is Tab for thing in gc.get_objects())

    async def crowd():
        sockets = [await connect(server) for _ in range(4)]
        for socket in sockets[:3]:
            await socket.write_message(SHOW)
        answers = [await socket.read_message() for socket in sockets]
        assert [bool(answer) for answer in answers] == [True, True, True, False]
        assert tabs() == before + 3
        for socket in sockets:
            socket.close()

    monkeypatch.setattr(updates, "MOST_TABS", 3)
    gc.collect()
    before = tabs()
    with serve(Rig()) as server:
        asyncio.run(crowd())
        wait_for(lambda: tabs() == before, what="the tabs to be freed")
