"""The settings `[mqtt]`, `[[source]]` and `[limits]`. Each is checked as it is made, before anything connects."""

import math
from collections.abc import Sequence
from typing import Literal
from urllib.parse import unquote, urlsplit

import msgspec

from monitor.core.settings import LONGEST_HOLD_S, require_within
from monitor.core.signals.records import DEFAULT_EXPONENT, check_signals
from monitor.errors import InputError
from monitor.feeds.mqtt.topics import PLACEHOLDER, TopicPattern, compile_pattern, covers, sparkplug_patterns
from monitor.quantities.times import check_zone
from monitor.quantities.units import SPEED_UNITS

HIGHEST_M = 10_000
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Mqtt(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The broker, and the monitor's session on it. Times are in seconds."""

    url: str = "mqtt://127.0.0.1:1883"
    client_id: str = "gustmon"
    version: Literal["auto", "5", 5, "3.1.1"] = "auto"
    username: str = ""
    password: str = ""
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    key_password: str = ""
    keepalive: int = 30
    session_expiry: int = 7 * 86400
    # Messages that the broker may send ahead of their acknowledgement: MQTT 5's Receive Maximum.
    window: int = 10_000
    status_topic: str = "gustmon/status/{client_id}"

    def __post_init__(self) -> None:
        try:
            usable = urlsplit(self.url).scheme in _PORTS and self.host.encode("idna") and self.port
        except ValueError:
            usable = False
        if not usable:
            # The URL is not repeated, since it may hold a password.
            raise InputError("url must be mqtt://, mqtts://, ws:// or wss:// and a host, as in mqtt://127.0.0.1:1883")
        if not self.client_id or not self.client_id.isprintable() or len(self.client_id) > 200:
            raise InputError("client_id must be 1 to 200 printable characters: the broker keeps the session under it")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise InputError("ca_file and cert_file need TLS. Start the url with mqtts:// or wss://")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file beside it")
        if self.login[1] and not self.login[0]:
            raise InputError("password needs username beside it")
        if any(sign in self.will_topic for sign in "+#\0"):
            raise InputError(f'status_topic "{self.will_topic}" must hold no + or #')
        require_within(self, keepalive=(1, 65535), session_expiry=(1, 2**32 - 1), window=(1, 65535))

    def __repr__(self) -> str:
        return f"Mqtt({self.address!r}, client_id={self.client_id!r})"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return _PORTS[parts.scheme] if parts.port is None else parts.port

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme in ("mqtts", "wss")

    @property
    def address(self) -> str:
        """The URL without its credentials or query, fit for a log."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"

    @property
    def login(self) -> tuple[str, str]:
        parts = urlsplit(self.url)
        return self.username or unquote(parts.username or ""), self.password or unquote(parts.password or "")

    @property
    def will_topic(self) -> str:
        return self.status_topic.replace("{client_id}", self.client_id)


class LoadField(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    field: str
    exponent: float = DEFAULT_EXPONENT


class Source(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Some topics, and how to read what comes on them."""

    topic: str = "wind/{site}/{sensor}"
    format: Literal[
        "json", "telegraf", "line", "csijson", "kepware", "opcua", "sparkplug", "weewx", "nmea", "value"
    ] = "json"
    # Text in which {name} stands for a placeholder of the topic or a field pattern, a tag, or another field.
    site: str = ""
    mast: str = ""
    sensor: str = ""
    height: float | str | None = None
    # Names of fields. Those of `speed` and `direction` may hold placeholders.
    speed: str | tuple[str, ...] = ()
    direction: str | tuple[str, ...] = ()
    time: str = ""
    quality: str = ""
    records: str = ""
    good: tuple[bool | int | str, ...] = (True, "good", "ok")
    time_format: str = ""
    timezone: str = "UTC"
    # For payloads that state none. The speed in this unit is the value * scale + offset.
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    direction_offset: float = 0.0
    direction_unit: Literal["deg", "rad"] | None = None
    rate_hz: float = 1.0
    hold: int = 0
    synthetic: bool = False
    rebirth: bool = False
    # The turbine's own signals by name, each with its field, which may hold placeholders. Loads are rainflow-counted.
    signals: dict[str, str] = {}
    loads: dict[str, str | LoadField] = {}

    def __post_init__(self) -> None:
        self.patterns()
        for text in (self.site, self.mast, self.sensor, self.quality, *self.speeds, *self.directions):
            compile_pattern(text, "")
        check_signals(list(self.signals), {name: self.named_signals[name][1] for name in self.loads})
        for field, _ in self.named_signals.values():
            compile_pattern(field, "")
        if self.unit is not None and self.unit not in SPEED_UNITS:
            raise InputError(f'unit "{self.unit}" is unknown. Give one of {", ".join(SPEED_UNITS)}')
        check_zone(self.timezone)
        if not (0 < self.scale < math.inf and math.isfinite(self.offset)):
            raise InputError("scale must be a number above 0, and offset a number")
        require_within(self, rate_hz=(1, 100), hold=(0, LONGEST_HOLD_S), direction_offset=(-360, 360))
        if isinstance(self.height, str) and not PLACEHOLDER.search(self.height):
            raise InputError('height must be metres without quotes, or hold a placeholder, as in "{level}"')
        if isinstance(self.height, int | float):
            require_within(self, height=(0, HIGHEST_M))
        if len(self.directions) > 1 and len(self.directions) != len(self.speeds):
            raise InputError("direction must name one field, or one for each field of speed")
        if self.records and self.format != "json":
            raise InputError('records is only for format "json"')
        if self.rebirth and self.format != "sparkplug":
            raise InputError('rebirth is only for format "sparkplug"')

    @property
    def speeds(self) -> tuple[str, ...]:
        return (self.speed,) if isinstance(self.speed, str) else self.speed

    @property
    def directions(self) -> tuple[str, ...]:
        return (self.direction,) if isinstance(self.direction, str) else self.direction

    @property
    def named_signals(self) -> dict[str, tuple[str, float]]:
        """Each signal's field, and its exponent if it is a load."""
        loads = {name: LoadField(each) if isinstance(each, str) else each for name, each in self.loads.items()}
        plain = {name: (field, 0.0) for name, field in self.signals.items()}
        return plain | {name: (each.field, each.exponent) for name, each in loads.items()}

    def fields_named(self) -> list[str]:
        """The fields, tags and placeholders that these settings refer to, other than the wind's."""
        templates = (self.site, self.mast, self.sensor, str(self.height), self.quality)
        placeholders = [name for template in templates for name in PLACEHOLDER.findall(template)]
        return [name for name in (self.time, self.quality, *placeholders) if name]

    def patterns(self) -> list[TopicPattern]:
        texts = sparkplug_patterns(self.topic) if self.format == "sparkplug" else [self.topic]
        return [TopicPattern(text) for text in texts]


class Limits(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Limits on incoming messages. Whatever exceeds one is refused."""

    payload: int = 1 << 20  # bytes
    nesting: int = 16  # levels of JSON
    batch: int = 10_000  # records in one message
    sensors: int = 10_000
    name: int = 128  # characters
    signals: int = 10_000

    def __post_init__(self) -> None:
        require_within(
            self,
            payload=(64, 1 << 25),
            nesting=(1, 100),
            batch=(1, 1_000_000),
            sensors=(1, 1_000_000),
            name=(8, 1024),
            signals=(0, 1_000_000),
        )


def check_sources(sources: Sequence[Source]) -> None:
    """Refuse a source that could never be given a message."""
    if not sources:
        raise InputError("there is no [[source]], so nothing to listen to")
    checked: list[tuple[int, Source, str]] = []
    for number, source in enumerate(sources, 1):
        own = source.patterns()[0].filter
        for earlier, other, wide in checked:
            if other.topic == source.topic:
                if (other.format, other.records) != (source.format, source.records):
                    raise InputError(
                        f"sources {earlier} and {number} share a topic, so need the same format and records"
                    )
            elif covers(wide, own) and all(_matches_anything(level) for level in other.topic.split("/")):
                raise InputError(
                    f'source {number} ("{source.topic}") would get no message: source {earlier} ("{other.topic}") '
                    "takes them first. Put the narrower topic first"
                )
        checked.append((number, source, own))


def _matches_anything(level: str) -> bool:
    """Whether a topic level accepts all that its filter does. `{site}` does; `ws{height}` does not."""
    return "{" not in level or bool(PLACEHOLDER.fullmatch(level))
