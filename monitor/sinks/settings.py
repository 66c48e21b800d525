"""The tables [influx], [webhook] and [notify]. No error and no repr shows a secret."""

from typing import Literal
from urllib.parse import urlsplit

import msgspec

from monitor.core.records import Kind
from monitor.core.settings import require_within
from monitor.errors import InputError


def _check_url(key: str, url: str, example: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not (url.isascii() and url.isprintable()) or " " in url:
        raise InputError(f"{key} must be an http or https address in ASCII with no spaces, such as {example}")
    if "@" in parts.netloc:
        raise InputError(f"{key} must hold no user name or password")


def _check_token(token: str) -> None:
    if not (token.isascii() and token.isprintable()):
        raise InputError("token holds a line break or another character that no HTTP header can carry")


def origin(url: str) -> str:
    """Scheme, host and port: the part of an address that may be shown."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc}"


class Influx(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    url: str = "http://127.0.0.1:8086"
    # On 1.x the database, or "database/retention-policy"; on 3 the database.
    bucket: str = "wind"
    org: str = ""
    token: str = ""
    username: str = ""
    password: str = ""
    ca_file: str = ""
    timeout: float = 10.0

    def __post_init__(self) -> None:
        _check_url("url", self.url, "http://127.0.0.1:8086")
        _check_token(self.token)
        require_within(self, timeout=(0.1, 600))
        if "?" in self.url or "#" in self.url:
            raise InputError("url must end before any ? or #. The bucket and the credentials have keys of their own")
        if not self.bucket:
            raise InputError("bucket must name a bucket or database")
        if self.token and self.username:
            raise InputError("give either token (InfluxDB 2 and 3) or username and password (1.x), not both")
        if self.password and not self.username:
            raise InputError("password needs a username. For InfluxDB 2 and 3, set token instead")

    def __repr__(self) -> str:
        return f"Influx(url={self.url!r}, bucket={self.bucket!r}, ...)"


class Webhook(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # Whoever knows a Slack or Teams address can post to it, so it is a secret.
    url: str = ""
    format: Literal["json", "slack", "teams"] = "json"
    # Sent as a bearer token.
    token: str = ""
    ca_file: str = ""
    timeout: float = 10.0

    def __post_init__(self) -> None:
        if not self.url:
            raise InputError("url is missing. Set it, best through the environment variable GUSTMON_WEBHOOK_URL")
        _check_url("url", self.url, "https://example.org/hook")
        _check_token(self.token)
        require_within(self, timeout=(0.1, 600))

    def __repr__(self) -> str:
        return f"Webhook(format={self.format!r}, ...)"


class Notify(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What reaches people. Times are in seconds."""

    ignore: tuple[Kind, ...] = ()
    # Alerts of one kind on one mast that lie this close in time are one occurrence.
    same_gust: float = 10.0
    # The widest template is complete 20 s after its peak, so by then every height has had its say.
    follow_up_after: float = 20.0
    # A site's warnings beyond this many in `digest_after` seconds wait for a digest, at most that long.
    max_warnings: int = 5
    digest_after: float = 600.0
    old_after: float = 120.0
    # Where people reach the panels. With it, a notification links to its alert.
    panels_url: str = ""

    def __post_init__(self) -> None:
        require_within(
            self,
            same_gust=(1, 600),
            follow_up_after=(0.1, 600),
            max_warnings=(0, 10_000),
            digest_after=(1, 86_400),
            old_after=(1, 31_536_000),
        )
        if self.panels_url:
            _check_url("panels_url", self.panels_url, "https://example.org/gustmon/")


DEFAULT_NOTIFY = Notify()
