"""The tables [influx] and [webhook]. No error and no repr shows a secret."""

from typing import Literal

import msgspec

from monitor.core.settings import require_within
from monitor.errors import InputError
from monitor.urls import check_url


def _check_token(token: str) -> None:
    if not (token.isascii() and token.isprintable()):
        raise InputError("token holds a line break or another character that no HTTP header can carry")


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
        check_url("url", self.url, "http://127.0.0.1:8086")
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
        check_url("url", self.url, "https://example.org/hook")
        _check_token(self.token)
        require_within(self, timeout=(0.1, 600))

    def __repr__(self) -> str:
        return f"Webhook(format={self.format!r}, ...)"
