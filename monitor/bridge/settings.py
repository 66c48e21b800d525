"""The `[[device]]` tables of the settings. They load without the `bridge` extra."""

import math
import os
import re
from collections.abc import Sequence
from urllib.parse import urlsplit

import msgspec

from monitor.core.settings import require_within
from monitor.core.signals.records import DEFAULT_EXPONENT, check_signals
from monitor.errors import InputError
from monitor.escaping import topic_level
from monitor.feeds.settings import HIGHEST_M
from monitor.quantities.spellings import speed_unit

# The bridge reads these variables when it connects, so the other commands need none of them.
DEVICE_VARIABLES = "GUSTMON_DEVICE_"
WIND = ("speed", "direction")
# The code of each type in the `struct` module.
REGISTER_TYPES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
_PORTS = {"opc.tcp": 4840, "modbus": 502, "tcp": 0, "serial": 0}
_LOGIN_KEYS = ("username", "password", "password_env", "cert_file", "key_file", "key_password", "server_cert_file")
_SCHEMES_OF_KEYS = {
    **dict.fromkeys(_LOGIN_KEYS, ("opc.tcp",)),
    **dict.fromkeys(("unit", "direction_unit", "direction", "signals", "loads"), ("opc.tcp", "modbus")),
    **dict.fromkeys(("baud", "framing"), ("serial",)),
    "unit_id": ("modbus",),
    "format": ("serial", "tcp"),
}
_NODE = re.compile(r"(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|s=.+|g=[0-9A-Fa-f-]{36}|b=.+)")


def _require_among(settings: object, **choices: Sequence[str]) -> None:
    for name, allowed in choices.items():
        if getattr(settings, name) not in allowed:
            raise InputError(f"{name} must be one of " + ", ".join(f'"{each}"' for each in allowed))


class DeviceAddress(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Where a device keeps one value: a Modbus register or an OPC UA node. It is read as raw * scale + offset."""

    register: int | None = None
    table: str = "holding"
    type: str = "uint16"
    # The bytes as they arrive, with A the most significant.
    order: str = "ABCD"
    node: str = ""
    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        require_within(self, register=(0, 65535))
        _require_among(self, table=("holding", "input"), type=[*REGISTER_TYPES], order=("ABCD", "CDAB", "BADC", "DCBA"))
        if not (self.scale and math.isfinite(self.scale) and math.isfinite(self.offset)):
            raise InputError("scale must be a number other than 0, and offset a number")


class LoadAddress(DeviceAddress, frozen=True, kw_only=True):
    exponent: float = DEFAULT_EXPONENT


class Device(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One anemometer, with its vane and its turbine's signals if it has any."""

    url: str = ""
    site: str = "default"
    mast: str = ""
    sensor: str = ""
    height: float | None = None
    # Text is an OPC UA node, or the name of the lines to read.
    speed: str | DeviceAddress = ""
    direction: str | DeviceAddress = ""
    unit: str = "m/s"
    direction_unit: str = "deg"
    direction_offset: float = 0.0
    unit_id: int = 1
    format: str = ""
    baud: int | None = None
    framing: str = "8N1"
    username: str = ""
    password: str = ""
    password_env: str = ""
    cert_file: str = ""
    key_file: str = ""
    key_password: str = ""
    server_cert_file: str = ""
    signals: dict[str, str | DeviceAddress] = {}
    loads: dict[str, str | LoadAddress] = {}

    def __post_init__(self) -> None:
        self._check_url()
        for field in msgspec.structs.fields(self):
            schemes = _SCHEMES_OF_KEYS.get(field.name, _PORTS)
            if self.scheme not in schemes and getattr(self, field.name) not in (field.default, {}):
                raise InputError(f"{field.name} is only for {' and '.join(f'{each}://' for each in schemes)} devices")
        for name in ("site", "sensor"):
            if not 0 < len(getattr(self, name).strip()) <= 1024:
                raise InputError(f"{name} needs a name, of up to 1,024 characters")
        require_within(self, height=(0, HIGHEST_M), direction_offset=(-360, 360), unit_id=(0, 255), baud=(50, 4e6))
        _require_among(self, direction_unit=("deg", "rad"))
        if not speed_unit(self.unit):
            raise InputError(f'unit "{self.unit}" is unknown. Give one such as m/s, kn, km/h or mph')
        if not re.fullmatch("[78][NEO][12]", self.framing):
            raise InputError('framing must be data bits, parity and stop bits, as in "8N1" or "7E1"')
        if (self.password or self.password_env) and not self.username:
            raise InputError("password needs username beside it")
        if 0 < sum(map(bool, (self.cert_file, self.key_file, self.server_cert_file))) < 3:
            raise InputError("cert_file, key_file and server_cert_file are needed together")
        check_signals(list(self.signals), self.exponents)
        self._check_addresses()

    def _check_url(self) -> None:
        # The URL is not repeated, since it may hold a password.
        try:
            usable = self.scheme in _PORTS and (
                self.serial_port if self.scheme == "serial" else self.host.encode("idna") and self.port
            )
        except ValueError:
            usable = False
        if not usable or not self.url.isprintable() or "?" in self.url:
            raise InputError(
                "url must be like opc.tcp://host:4840, modbus://host:502, tcp://host:4001 or serial:///dev/x"
            )
        if "@" in self.url:
            raise InputError("url must hold no user name or password. Set username and password")

    def _check_addresses(self) -> None:
        if self.scheme in ("serial", "tcp"):
            _require_among(self, format=("nmea", "gill"))
            if not isinstance(self.speed, str):
                raise InputError('speed can only name the lines to read, as in "MWV_T"')
            return
        for name, address in self.addresses.items():
            if self.scheme == "modbus" and (address.register is None or address.node):
                raise InputError(f'{name} needs a register, as in {{ register = 0, type = "uint16", scale = 0.01 }}')
            if self.scheme == "opc.tcp" and (address.register is not None or not _NODE.fullmatch(address.node)):
                raise InputError(f'{name} needs a node, as in "ns=2;s=Mast1.WS100"')

    def __repr__(self) -> str:
        return f"Device({self.name!r}, {self.url!r})"

    @property
    def name(self) -> str:
        return f"{self.site}/{self.sensor}"

    @property
    def topic(self) -> str:
        return f"wind/{topic_level(self.site)}/{topic_level(self.sensor)}"

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        port = urlsplit(self.url).port
        return _PORTS[self.scheme] if port is None else port

    @property
    def serial_port(self) -> str:
        return self.url.partition("://")[2]

    @property
    def addresses(self) -> dict[str, DeviceAddress]:
        """The values to read, by their paths in the message."""
        given = {"speed": self.speed} | ({"direction": self.direction} if self.direction else {})
        given |= {f"{key}.{name}": each for key in ("signals", "loads") for name, each in getattr(self, key).items()}
        return {name: DeviceAddress(node=each) if isinstance(each, str) else each for name, each in given.items()}

    @property
    def exponents(self) -> dict[str, float]:
        return {name: getattr(each, "exponent", DEFAULT_EXPONENT) for name, each in self.loads.items()}

    @property
    def connection(self) -> tuple[object, ...]:
        """Equal for devices that share a connection."""
        if self.scheme == "serial":
            return (self.url,)
        if self.scheme == "opc.tcp":
            return self.url, *(getattr(self, key) for key in _LOGIN_KEYS)
        return self.scheme, self.host, self.port

    def secret(self, key: str) -> str:
        """`password` or `key_password`. The environment outranks the file."""
        if key == "password" and self.password_env:
            if not os.environ.get(self.password_env):
                raise InputError("the environment variable that password_env names is not set")
            return os.environ[self.password_env]
        return os.environ.get(DEVICE_VARIABLES + key.upper()) or str(getattr(self, key))


def check_devices(devices: Sequence[Device]) -> None:
    """Refuse devices that contradict each other."""
    numbers: dict[str, int] = {}
    ports: dict[object, tuple[object, ...]] = {}
    for number, device in enumerate(devices, 1):
        if (first := numbers.setdefault(device.topic, number)) != number:
            raise InputError(f"devices {first} and {number} are both {device.name}. Give each its own sensor")
        line = (device.format, device.baud, device.framing)
        if ports.setdefault(device.connection, line) != line:
            raise InputError(f"the devices on {device.url} need the same format, baud and framing")
