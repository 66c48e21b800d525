"""The direction factors of a saved calibration, read without any of the libraries that made it."""

import msgspec

from monitor.errors import InputError

FORMAT = "gustmon-calibration"
VERSION = 1
SECTORS = 36
# A reader of files stops one byte past this.
MOST_BYTES = 64_000_000


class _CalibrationHead(msgspec.Struct):
    format: str
    version: int


class _Target(msgspec.Struct):
    name: str
    factors: tuple[float, ...]


class _Targets(msgspec.Struct):
    targets: tuple[_Target, ...]


def check_format(data: bytes) -> bytes:
    """The JSON of a saved calibration of this version, without the byte order mark that an editor may add."""
    if len(data) > MOST_BYTES:
        raise InputError(f"it is over {MOST_BYTES // 10**6} MB, too large for a saved calibration")
    data = data.removeprefix(b"\xef\xbb\xbf")
    try:
        head = msgspec.json.decode(data, type=_CalibrationHead)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        head = None
    if head is None or head.format != FORMAT:
        raise InputError("it is no saved calibration, or is cut short. Write one with `gustmon calibrate --save`")
    if head.version != VERSION:
        raise InputError(f"it has version {head.version}, and this Gust Monitor reads version {VERSION}. Upgrade it")
    return data


def read_factors(data: bytes, target: str | None = None) -> tuple[float, ...]:
    """For `Sensor.factors`. A calibration of several targets needs the name of one."""
    try:
        found = {each.name: each.factors for each in msgspec.json.decode(check_format(data), type=_Targets).targets}
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"it is damaged ({error}). Save it again") from None
    if not found:
        raise InputError("it is damaged (it has no target). Save it again")
    if target is None and len(found) == 1:
        (target,) = found
    if target not in found:
        names = ", ".join(msgspec.json.encode(name).decode() for name in found)
        raise InputError(f"it holds factors for {names}. Name one with calibration_target")
    factors = found[target]
    if len(factors) != SECTORS or not all(0.1 <= factor <= 10 for factor in factors):
        raise InputError(f"its factors must be {SECTORS} numbers between 0.1 and 10. Save it again")
    return factors
