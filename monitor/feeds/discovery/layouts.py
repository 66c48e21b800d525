"""Works out how one topic's records are to be read: which fields hold the wind, the time, the name and the height."""

import contextlib
import os
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import msgspec

from monitor.feeds.decoding.fields import recognise
from monitor.feeds.decoding.units import FieldUnits
from monitor.feeds.diagnosis.time_fields import is_local, read_time, time_field
from monitor.feeds.discovery.payloads import Heard, is_number
from monitor.feeds.discovery.wind_fields import OTHER_MACHINE, WINDY, template, vane_for, wind_names
from monitor.feeds.formats.base import FieldSet
from monitor.feeds.messages import Unusable
from monitor.feeds.settings import Source
from monitor.quantities.names import height_in, to_words
from monitor.quantities.spellings import known_unit, speed_unit, split_unit
from monitor.quantities.times import SECOND

_ID = re.compile(
    r"(sensor|device|dev|station|turbine|wtg|anemometer|asset|node|channel)(id|name|eui)?|id|name|serial(number)?|sn"
)
_HEIGHT = re.compile(r"(sensor|hub|measurement)?(height|hoehe|hohe)(m|agl)?|z|heightm")
_GOOD = {"true": None, "good": None, "ok": None, "192": 192}
# With more speeds than this, one pattern is easier to read than a source for each.
_MOST_LISTED = 2


class Setting(NamedTuple):
    # After "# ", it is written as a comment.
    key: str
    value: Any
    # Why it may be wrong. Empty if the messages say so.
    guess: str = ""


class Layout(msgspec.Struct, frozen=True):
    """Topics with equal layouts can share their sources."""

    format: str
    shared: tuple[Setting, ...] = ()
    # A source for each: its own settings, and what tells its sensors from the record's others.
    channels: tuple[tuple[tuple[Setting, ...], str], ...] = (((), ""),)
    # The tags or fields that name a record's sensor, and those of `site` and `mast` that the records give.
    names: tuple[str, ...] = ()
    places: tuple[str, ...] = ()
    # False if only a field called `speed` speaks for wind.
    sure: bool = True
    # Whether the topic's last level says what is measured.
    by_topic: bool = False


def find_layout(form: str, topic: str, heard: Sequence[Heard], records: str = "") -> Layout | None:
    """None if the records hold no wind."""
    values: dict[str, Any] = {}
    units: dict[str, str] = {}
    for record, _ in heard:
        values |= {name: value for name, value in record.fields.items() if value is not None or name not in values}
        units |= record.units
    tags = list(dict.fromkeys(tag for record, _ in heard for tag in record.tags))
    places = tuple(tag for tag in ("site", "mast") if tag in tags)
    if form == "nmea":
        return Layout(form) if "speed" in values else None

    usable = [name for name, value in values.items() if _is_reading(name, value, values)]
    speeds, vanes = wind_names(usable, {name: known_unit(unit) or unit for name, unit in units.items()})
    speeds = [name for name in speeds if values[name] is None or is_number(values[name])]
    if not speeds:
        return _named_by_topic(topic, heard, values) if form == "json" and not records else None
    context = to_words(f"{topic} {records} {values.get('measurement', '')}")
    named = any(WINDY.search(to_words(name)) or height_in(name) for name in speeds)
    if not named and (OTHER_MACHINE.search(context) or {"rpm", "odometer", "heading", "course"} & values.keys()):
        return None
    sure = bool(named or vanes or WINDY.search(context) or "height" in tags)

    shared = [Setting("records", records)] * bool(records)
    if form != "value":
        shared += _time(heard)
    if form in ("json", "telegraf", "line"):
        shared += _height(values, tags) + _quality(heard)
    names = [tag for tag in tags if tag not in ("site", "host", "group", "height") and _last_word(tag)]
    if form == "json":
        names = _id_fields(heard, names)
    channels = _channels(form, speeds, vanes, values, units)
    return Layout(form, tuple(shared), channels, tuple(names), places, sure)


def _named_by_topic(topic: str, heard: Sequence[Heard], values: dict[str, Any]) -> Layout | None:
    """For `{"value": 12.4}` on a topic such as `m1/wind_speed` or `m1/wind_direction`."""
    key = next((name for name in values if name.lower() in ("value", "val", "v") and is_number(values[name])), None)
    level, words = topic.rpartition("/")[2], to_words(topic)
    speeds, vanes = wind_names([level], {})
    if not key or not (speeds or vanes) or OTHER_MACHINE.search(words):
        return None
    own = [Setting("speed" if speeds else "direction", key)]
    if speeds:
        unit = speed_unit(split_unit(level)[1] or "")
        own += [Setting("unit", unit)] if unit else _unit("json", key, values, {})
    shared = (*_time(heard), *_quality(heard))
    return Layout("json", shared, ((tuple(own), ""),), sure=bool(WINDY.search(words)), by_topic=True)


def _is_reading(name: str, value: Any, values: dict[str, Any]) -> bool:
    # The numbers of an array may be one sensor's readings or several sensors'.
    in_array = isinstance(values.get(name.rpartition(".")[0]), list)
    compass = isinstance(value, str) and re.fullmatch("[NESWO]{1,3}|[0-9.]+°", value)
    return not in_array and bool(value is None or is_number(value) or compass)


def _last_word(name: str) -> str:
    return "" if "{" in name or "}" in name else to_words(name.rpartition(".")[2][:40]).replace(" ", "")


def _channels(
    form: str, speeds: list[str], vanes: list[str], values: dict[str, Any], units: dict[str, str]
) -> tuple[tuple[tuple[Setting, ...], str], ...]:
    def wind(speed: str, vane: str, as_speed: str, as_vane: str) -> list[Setting]:
        known = recognise(speed) or WINDY.search(to_words(speed))
        settings = [Setting("speed", as_speed, "" if known else "taken for the wind by its name")] * bool(as_speed)
        settings += [Setting("direction", as_vane)] * bool(as_vane)
        settings += [Setting("direction_unit", "rad")] * (known_unit(_stated(vane, values, units)) == "rad")
        return [*settings, *_unit(form, speed, values, units)]

    one_unit = len({_unit(form, speed, values, units) for speed in speeds}) == 1
    if form == "json":
        usual = speeds == ["speed"] and vanes in ([], ["direction"])
    else:
        roles = [(name, recognise(name)) for name in (*speeds, *vanes)]
        usual = all(role and (role.height or not height_in(name) or not role.is_speed) for name, role in roles)
        # The reader takes every usual name, and pairs a vane only with a speed that has its labels.
        usual &= {name for name in values if recognise(name)} == {*speeds, *vanes}
        labels = [role.labels.items() for _, role in roles if role]
        usual = usual and all(any(own <= cup for cup in labels[: len(speeds)]) for own in labels[len(speeds) :])
    if usual and one_unit:
        return ((tuple(wind(speeds[0], next(iter(vanes), ""), "", "")), ""),)

    if len(speeds) > _MOST_LISTED and one_unit and (cups := template(speeds, values)):
        label = "{height}" if "{height}" in cups[0] else "{channel}"
        matched = template(vanes, values) if len(vanes) > 1 else None
        if len(vanes) < 2 or (matched and label in matched[0] and set(matched[1]) == set(cups[1])):
            vane = matched[0] if matched else vane_for(speeds[-1], vanes) and vane_for(speeds[0], vanes)
            return ((tuple(wind(speeds[0], next(iter(vanes), ""), cups[0], vane)), label.replace("t}", "t}m")),)

    channels = []
    for speed in speeds:
        vane = vane_for(speed, vanes)
        settings = wind(speed, vane, speed, vane)
        if height := height_in(speed):
            settings.append(Setting("height", height, "from the field's name"))
        channels.append((tuple(settings), speed if len(speeds) > 1 else ""))
    return tuple(channels)


def _stated(name: str, values: dict[str, Any], units: dict[str, str]) -> str:
    """The unit that a field's name, its format or a field beside it states."""
    parent, dot, last = name.rpartition(".")
    beside = [
        *(f"{name}{sign}unit{s}" for sign in "_." for s in ("", "s")),
        *(f"{name}Unit", f"units.{name}", f"{parent}{dot}units.{last}"),
        *(f"{prefix}{key}" for prefix in (parent + dot, "") for key in ("unit", "units", "uom", "wind_unit")),
    ]
    texts = (units.get(name), split_unit(re.split("/(?=..)", name)[-1])[1], *map(values.get, beside))
    return next((text for text in texts if isinstance(text, str) and known_unit(text)), "")


def _unit(form: str, speed: str, values: dict[str, Any], units: dict[str, str]) -> tuple[Setting, ...]:
    if units.get(speed):
        # Sparkplug states units only in births, which `run` may not hear for months.
        stated = speed_unit(units[speed])
        return (Setting("unit", stated),) if stated and form == "sparkplug" else ()
    if unit := speed_unit(_stated(speed, values, units)):
        # Where the decoder finds it too, a setting would only hide a later change of unit.
        with contextlib.suppress(Unusable):
            if FieldUnits(Source()).of_speed(FieldSet(values), speed) == unit:
                return ()
        return (Setting("unit", unit),)
    return (Setting("# unit", "m/s", 'no unit is stated. If it is "km/h", "kn" or "mph", set it'),)


def _time(heard: Sequence[Heard]) -> list[Setting]:
    record, message = heard[-1]
    settings, stamp = [], record.time
    if stamp is None or not read_time(stamp, message.arrival):
        name = time_field(record.fields, message.arrival)
        if not name or not all(name in other.fields for other, _ in heard[-5:]):
            return []
        settings, stamp = [Setting("time", name)], record.fields[name]
    time, text = read_time(stamp, message.arrival) or (0, "")
    if text:
        settings.append(Setting("time_format", text, "day and month may be the other way" * ("/%Y" in text)))
    if not is_local(stamp, text):
        return settings
    # The newest stamp of a live message is about its arrival, but for the zone.
    stamps = (
        other.fields.get(settings[0].value) if record.time != stamp else other.time
        for other, sent in heard
        if sent is message
    )
    time = max((read[0] for each in stamps if (read := read_time(each, message.arrival))), default=time)
    offset = (time - message.arrival) / SECOND
    minutes = round(offset / 900) * 15
    zone = None if message.retain or abs(offset - 60 * minutes) > 300 else _zone(minutes, message.arrival)
    if not zone:
        return [*settings, Setting("timezone", "UTC", "the stamps state no zone, and fit none")]
    guess = 'the stamps state no zone. If they follow summer time, name the place, as in "Europe/Berlin"'
    return [*settings, Setting("timezone", zone, guess)]


def _zone(minutes: int, arrival: int) -> str | None:
    """A zone that is so far ahead of UTC now. This machine's own comes first, since it knows about summer time."""
    if not minutes:
        return "UTC"
    own = os.environ.get("TZ") or str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    moment, known = datetime.fromtimestamp(arrival / SECOND, UTC), available_timezones()
    names = (own, f"Etc/GMT{-minutes // 60:+d}", "Asia/Kolkata", *sorted(known))
    fitting = (
        n for n in names if n in known and moment.astimezone(ZoneInfo(n)).utcoffset() == timedelta(minutes=minutes)
    )
    return next(fitting, None)


def _height(values: dict[str, Any], tags: list[str]) -> list[Setting]:
    names = [name for name, value in values.items() if _HEIGHT.fullmatch(_last_word(name)) and is_number(value)]
    if "height" in tags or len(names) != 1 or not 0 < float(values[names[0]]) <= 1000:
        return []
    return [Setting("height", f"{{{names[0]}}}", "" if "eight" in names[0] else "taken for the height by its name")]


def _quality(heard: Sequence[Heard]) -> list[Setting]:
    for name in (name for name in heard[-1][0].fields if _last_word(name) in ("quality", "q", "valid")):
        flags = {str(record.fields.get(name)).lower() for record, _ in heard} & _GOOD.keys()
        if flags:
            good = [Setting("good", (192,))] * ("192" in flags)
            return [Setting("quality", name, "taken for the speed's quality by its name"), *good]
    return []


def _id_fields(heard: Sequence[Heard], tags: list[str]) -> list[str]:
    """The JSON fields that name a sensor. One with a new value in every record counts messages instead."""
    if "sensor" in tags:
        return tags
    messages = len({id(message) for _, message in heard})
    for name in sorted(
        (name for name in heard[-1][0].fields if _ID.fullmatch(_last_word(name))), key=len, reverse=True
    ):
        ids = [record.fields.get(name) for record, _ in heard]
        if all(type(each) in (str, int) and each != "" for each in ids):
            repeats = len(set(ids)) < len(ids) or messages == 1 or _last_word(name) != "id"
            if repeats:
                return [*tags, name]
    heights = {str(record.tags.get("height")) for record, _ in heard}
    return [*tags, "height"] if 1 < len(heights) <= max(len(heard) / 2, len(heard) * (messages == 1)) else tags
