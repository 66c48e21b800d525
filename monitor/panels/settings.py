"""The `[http]` table of the settings."""

import ipaddress
import re
from typing import Literal
from urllib.parse import urlsplit

import msgspec

from monitor.errors import InputError
from monitor.quantities.times import check_zone

SHORTEST_TOKEN = 16
_LISTEN = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})")
_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*/?")


class Http(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Where the panels and the health checks are served, and to whom."""

    listen: str = "127.0.0.1:5006"
    # Asked of whoever opens the panels or /metrics.
    token: str = ""
    # Permits listening beyond loopback with no token.
    allow_anonymous: bool = False
    # The addresses that a reverse proxy shows to browsers, such as "https://scada.example.com".
    origins: tuple[str, ...] = ()
    # The path under which a reverse proxy forwards requests without removing it, such as "/wind".
    prefix: str = ""
    # The site's zone and unit: for notifications, and for a viewer who has chosen no others.
    timezone: str = "UTC"
    unit: Literal["m/s", "kn", "km/h", "mph"] = "m/s"

    def __post_init__(self) -> None:
        check_zone(self.timezone)
        if not is_loopback(self.address[0]) and not (self.token or self.allow_anonymous):
            raise InputError(
                f'listen = "{self.listen}" lets other machines see the panels and acknowledge alerts. Set a token '
                "(GUSTMON_HTTP_TOKEN), or allow_anonymous = true if the network is trusted"
            )
        if self.token and len(self.token) < SHORTEST_TOKEN:
            raise InputError(f"token needs at least {SHORTEST_TOKEN} characters; `openssl rand -hex 16` makes one")
        if not _PREFIX.fullmatch(self.prefix):
            raise InputError(f'prefix must be a plain path such as "/wind", not "{self.prefix}"')
        for origin in self.origins:
            if not normal_origin(origin):
                raise InputError(f'origins takes addresses such as "https://scada.example.com", not "{origin}"')

    def __repr__(self) -> str:
        return f"Http(listen={self.listen!r})"  # the token stays out of logs

    @property
    def address(self) -> tuple[str, int]:
        """Host and port. Port 0 stands for any free one."""
        match = _LISTEN.fullmatch(self.listen)
        if not match or int(match[3]) > 65535:
            raise InputError(f'listen must be host:port, such as "127.0.0.1:5006", not "{self.listen}"')
        return match[1] or match[2], int(match[3])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def normal_origin(origin: str) -> tuple[str, str, int] | None:
    """Scheme, host and port, or None if this is no web origin."""
    try:
        parts = urlsplit(origin)
        port = parts.port or {"http": 80, "https": 443}.get(parts.scheme, 0)
    except ValueError:
        return None
    if parts.scheme not in ("http", "https") or not parts.hostname or "*" in origin or parts.path.strip("/"):
        return None
    return parts.scheme, parts.hostname, port
