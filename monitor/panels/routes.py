"""What each address answers. The page uses relative addresses only, so it works under any path."""

import asyncio
import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

from tornado.web import Application, Finish, RequestHandler, StaticFileHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from monitor import theme
from monitor.panels import prebuilt
from monitor.panels.access import Access
from monitor.panels.settings import Http
from monitor.panels.updates import MOST_TABS, TabUpdater

Check: TypeAlias = Callable[[], tuple[bool, str]]
Metrics: TypeAlias = Callable[[], bytes]

STATIC = Path(__file__).with_name("static")
LARGEST_REQUEST = 16384
# BokehJS styles its elements inline. Nothing else is allowed that does not come from this server.
POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'self'"
)


class _Handler(RequestHandler):
    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Content-Security-Policy", POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-cache")

    def answer(self, status: int, text: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.write(text + "\n")

    @property
    def access(self) -> Access:
        access: Access = self.settings["access"]
        return access

    @property
    def cookie_name(self) -> str:
        # Browsers share cookies between the ports of a host, and each monitor there has its own token.
        return f"gustmon-{self.settings['port']}"

    def check_host(self) -> None:
        if not self.access.allows_host(self.request.host):
            self.answer(403, "This host name is unknown here. Behind a proxy, list its address in [http] origins.")
            raise Finish

    def admitted(self) -> bool:
        cookie = self.get_cookie(self.cookie_name) or ""
        return self.access.admits(cookie, self.request.headers.get("Authorization", ""))

    def check_token(self) -> None:
        if not self.admitted():
            self.set_header("WWW-Authenticate", "Bearer")
            self.answer(401, "This needs the token of [http], as `Authorization: Bearer TOKEN`.")
            raise Finish


class _CheckHandler(_Handler):
    def initialize(self, check: Check) -> None:
        self._check = check

    def compute_etag(self) -> None:
        return None

    def get(self) -> None:
        ok, text = self._check()
        self.answer(200 if ok else 503, text)

    head = get


class _MetricsHandler(_Handler):
    def get(self) -> None:
        self.check_token()
        self.set_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.write(self.settings["metrics"]())


class _PageHandler(_Handler):
    def prepare(self) -> None:
        self.check_host()

    def get(self) -> None:
        if not self.admitted():
            self._show_sign_in("")
            return
        if self.get_cookie(self.cookie_name):
            self._set_cookie()
        self.write((STATIC / "index.html").read_bytes())

    head = get

    def post(self) -> None:
        if self.access.is_token(self.get_body_argument("token", "")):
            self._set_cookie()
            self.redirect("./", status=303)
        else:
            self._show_sign_in("That is not the token.")

    def _show_sign_in(self, problem: str) -> None:
        self.set_status(401)
        self.set_header("WWW-Authenticate", "Bearer")
        self.write((STATIC / "sign-in.html").read_text("utf-8").replace("<!-- problem -->", problem))

    def _set_cookie(self) -> None:
        # With no path, the browser takes the page's own, which only it knows behind a proxy.
        secure = self.request.headers.get("X-Forwarded-Proto") == "https"
        self.set_cookie(
            self.cookie_name,
            self.access.cookie,
            path="",
            expires_days=400,
            httponly=True,
            samesite="Lax",
            secure=secure,
        )


class _SlashHandler(_Handler):
    def get(self) -> None:
        self.redirect(self.request.path.rpartition("/")[2] + "/")


class _ThemeHandler(_Handler):
    def get(self) -> None:
        self.set_header("Content-Type", "text/css")
        self.write(theme.css_variables(panels=True))


class _FiguresHandler(_Handler):
    async def get(self) -> None:
        self.check_host()
        self.check_token()
        self.set_header("Content-Type", "application/json")
        self.write(await asyncio.to_thread(prebuilt.figures))


class _FileHandler(_Handler, StaticFileHandler):
    def get_content_type(self) -> str:
        # Windows' registry may call scripts plain text, which browsers then refuse to run.
        return "text/javascript" if self.path.endswith(".js") else super().get_content_type()


class _SocketHandler(_Handler, WebSocketHandler):
    def prepare(self) -> None:
        self.check_host()
        self.check_token()

    def check_origin(self, origin: str) -> bool:
        return self.access.allows_origin(origin, self.request.host)

    def open(self, *args: str, **kwargs: str) -> None:
        self.set_nodelay(True)
        if not self.settings["updater"].join(self):
            self.close(1013, f"The limit of {MOST_TABS} open tabs is reached.")

    async def on_message(self, message: str | bytes) -> None:
        await self.settings["updater"].receive(self, message)

    def on_close(self) -> None:
        self.settings["updater"].leave(self)

    def send(self, message: bytes) -> "asyncio.Future[None] | None":
        try:
            return self.write_message(message)
        except WebSocketClosedError:
            return None


def application(
    settings: Http, updater: TabUpdater | None, health: Check, ready: Check, metrics: Metrics
) -> Application:
    prefix = re.escape(settings.prefix.rstrip("/"))
    routes: list[Any] = [
        (f"(?:{prefix})?/healthz", _CheckHandler, {"check": health}),
        (f"(?:{prefix})?/readyz", _CheckHandler, {"check": ready}),
        (f"(?:{prefix})?/metrics", _MetricsHandler),
    ]
    if updater:
        routes += [
            (f"{prefix}/", _PageHandler),
            (f"{prefix}/ws", _SocketHandler),
            (f"{prefix}/figures.json", _FiguresHandler),
            (f"{prefix}/static/look.css", _ThemeHandler),
            (rf"{prefix}/static/(bokeh\.min\.js)", _FileHandler, {"path": _bokeh_scripts()}),
            (rf"{prefix}/static/([\w-]+\.(?:js|css|svg))", _FileHandler, {"path": str(STATIC)}),
        ]
        if prefix:
            routes.append((prefix, _SlashHandler))
    return Application(
        routes,
        access=Access(settings),
        port=settings.address[1],
        updater=updater,
        metrics=metrics,
        log_function=lambda handler: None,
        websocket_max_message_size=LARGEST_REQUEST,
        websocket_ping_interval=20,
    )


def _bokeh_scripts() -> str:
    """Find the folder of BokehJS without importing Bokeh, which this process never needs."""
    spec = find_spec("bokeh")
    assert spec and spec.origin
    return str(Path(spec.origin).parent / "server" / "static" / "js")
