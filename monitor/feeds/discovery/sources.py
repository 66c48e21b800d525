"""Turns the messages heard into as few sources as will read their wind, and nothing else."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

import msgspec

from monitor.core.settings import LONGEST_HOLD_S, Analysis
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.decoding.fields import recognise
from monitor.feeds.diagnosis.rules import SLOW_S, Cause, even_pace
from monitor.feeds.diagnosis.sample import FeedSample, SeenSensor
from monitor.feeds.discovery.layouts import Layout, Setting, find_layout
from monitor.feeds.discovery.payloads import Formats, Heard, arrays_of_records, is_number, read_sparkplug
from monitor.feeds.discovery.wind_fields import WINDY
from monitor.feeds.messages import Message
from monitor.feeds.mqtt.topics import SPARKPLUG, TopicPattern, covers
from monitor.feeds.settings import Limits, Source
from monitor.quantities.names import Quantity, quantity_of, to_words
from monitor.quantities.times import SECOND

# Levels of a topic that name no place or sensor.
_GENERIC = re.compile(
    r"(wind|weather|met|data|raw|live|json|telemetry|tele|state|value|reading|measurement|metric|event|message|out|up"
    r"|loop|sensor|device|site|farm|mast|turbine|station|anemometer|scada|iot|gateway|iotgateway|kepware|telegraf"
    r"|opcua|nmea|influx|line|cs|cj|speed|windspeed|environment|v\d|dt)s?|",
    re.IGNORECASE,
)
_ON_CHANGE = ("kepware", "opcua", "sparkplug")
_HOLD_S = 30
# Up to so many topics get a source each, rather than a pattern that takes other traffic too.
_MOST_APART = 8
_REBIRTH = "the data comes by alias, so `run` asks each node to repeat its birth. Delete this to send no command"


@dataclass(slots=True)
class Discovery:
    # The settings of each [[source]], in the order that the file needs.
    tables: list[list[Setting]] = field(default_factory=list)
    # Topics with no wind, and those that have only a field called speed while others surely have wind.
    other: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)


def discover(messages: Sequence[Message], within: str = "#") -> Discovery:
    """`messages` are in order of arrival. No source takes more than the filter `within`."""
    layouts, stands_for = _layouts(messages)
    found = Discovery()
    if any(layout.sure for layout in layouts.values()):
        found.doubtful = [topic for topic, layout in layouts.items() if not layout.sure]
        layouts = {topic: layout for topic, layout in layouts.items() if layout.sure}
    found.other = [topic for topic, key in stands_for.items() if key not in layouts and key not in found.doubtful]
    if layouts:
        windy = [message for message in messages if stands_for.get(message.topic) in layouts]
        draft = list(_tables(layouts, found.other + found.doubtful, within))
        layouts = _with_pace(layouts, stands_for, sample_of(draft, windy))
        found.tables = list(_tables(layouts, found.other + found.doubtful, within))
    return found


def as_sources(tables: Sequence[Sequence[Setting]]) -> list[Source]:
    return [Source(**{key: value for key, value, _ in table if key[0] != "#"}) for table in tables]


def sample_of(tables: Sequence[Sequence[Setting]], messages: Sequence[Message]) -> FeedSample:
    """What `run` would make of these messages."""
    sources, limits = as_sources(tables), Limits()
    decoder = Decoder(sources, limits)
    sample = FeedSample(decoder, sources, limits, Analysis().max_speed)
    topics = {message.topic for message in messages}
    taken = {t for t in topics if t in decoder.filters or any(covers(each, t) for each in decoder.filters)}
    sample.add([message for message in messages if message.topic in taken])
    return sample


def _layouts(messages: Sequence[Message]) -> tuple[dict[str, Layout], dict[str, str]]:
    """The layouts with wind, and the key of each topic among them.

    A key is a topic, but a Sparkplug group counts as one, and so do the bare numbers under one parent.
    """
    by_key: dict[str, list[Message]] = defaultdict(list)
    stands_for = {}
    for message in messages:
        levels = message.topic.split("/")
        is_sparkplug = levels[0] == SPARKPLUG and len(levels) in (4, 5) and levels[1] != "STATE"
        stands_for[message.topic] = key = f"{SPARKPLUG}/{levels[1]}/#" if is_sparkplug else message.topic
        by_key[key].append(message)

    formats = Formats()
    layouts: dict[str, Layout | None] = {}
    records: dict[str, list[Heard]] = defaultdict(list)
    numbers: dict[str, list[str]] = defaultdict(list)
    for key, own in by_key.items():
        if key.endswith("#"):
            records[key], by_alias = read_sparkplug(own)
            layout = find_layout("sparkplug", key, records[key])
            if by_alias and (layout or not any("BIRTH" in message.topic.split("/")[2] for message in own)):
                layout = _with(layout or Layout("sparkplug", sure=False), Setting("rebirth", True, _REBIRTH))
            layouts[key] = layout
            continue
        form, records[key] = formats.recognise(own)
        if form == "value":
            value = next(iter(records[key][-1][0].fields.values()))
            if is_number(value) or re.fullmatch("[NESW]{1,3}", value):
                numbers[re.sub("[^/]*$", "+", key, count=1)].append(key)
        elif form:
            arrays = arrays_of_records(records[key]) if form == "json" else []
            options = (find_layout(form, key, each, path) for path, each in [*arrays, ("", records[key])] if each)
            layouts[key] = next(filter(None, options), None)

    for key, topics in numbers.items():
        # WeeWX sends each value on a topic of its own as well, with no time.
        if (loop := layouts.get(f"{key[:-1]}loop")) and loop.format == "weewx":
            continue
        records[key] = [heard for topic in topics for heard in records[topic]]
        if layout := find_layout("value", key, records[key]):
            layouts[key] = layout
            stands_for |= dict.fromkeys(topics, key)
        elif WINDY.search(to_words(key)):
            for topic in (each for each in topics if quantity_of(each.rpartition("/")[2], None) is Quantity.OTHER):
                unit = Setting("unit", "m/s", "a bare number with no name, taken for a wind speed")
                layouts[topic] = Layout("value", (unit,), sure=False)
    return {key: layout for key, layout in layouts.items() if layout}, stands_for


def _with(layout: Layout, *settings: Setting) -> Layout:
    return msgspec.structs.replace(layout, shared=(*layout.shared, *settings))


def _with_pace(layouts: dict[str, Layout], stands_for: dict[str, str], sample: FeedSample) -> dict[str, Layout]:
    """Add what only the readings show: `rate_hz`, `hold` and radians. Equal layouts stay equal, unless one is fast."""
    radians = sample.suspected(Cause.RADIANS)
    groups: dict[tuple[Layout, bool, str], list[int]] = defaultdict(list)
    sensors: dict[str, list[int]] = defaultdict(list)
    for index, seen in sample.seen.items():
        for key in {stands_for[topic] for topic in seen.topics}:
            sensors[key].append(index)
    fast = {key: any(_rate(sample.seen[index]) >= 1.5 for index in sensors[key]) for key in layouts}
    for key, layout in layouts.items():
        groups[layout, fast[key], key.split("/")[0]] += sensors[key]
    paced = {}
    for (layout, is_fast, root), indices in groups.items():
        seen_here = [sample.seen[index] for index in indices]
        if is_fast:
            settings = [Setting("rate_hz", min(round(max(map(_rate, seen_here))), 100))]
        else:
            settings = _hold(layout.format, seen_here)
        if radians.intersection(indices):
            settings.append(Setting("direction_unit", "rad", "no direction was beyond 2π"))
        paced[layout, is_fast, root] = _with(layout, *settings)
    return {key: paced[layout, fast[key], key.split("/")[0]] for key, layout in layouts.items()}


def _rate(seen: SeenSensor) -> float:
    """Readings a second, over the whole seconds heard."""
    seconds = sorted(time // SECOND for time, _ in set(seen.series))
    if not seconds or seconds[-1] - seconds[0] < 2:
        return 0.0
    return median(seconds.count(second) for second in range(seconds[0] + 1, min(seconds[-1], seconds[0] + 20)))


def _hold(form: str, sensors: Sequence[SeenSensor]) -> list[Setting]:
    """A gateway that publishes on change has an uneven pace, and never repeats a value a second later."""
    uneven, longest = False, 0.0
    for seen in sensors:
        series = sorted(set(seen.series))
        steps = [((b[0] - a[0]) / SECOND, a[1] == b[1]) for a, b in pairwise(series)]
        gaps = [step for step, _ in steps if step > SLOW_S]
        pace = even_pace([time for time, _ in series]) if len(series) > 3 else None
        repeats = [step for step, same in steps if same]
        if any(step < SLOW_S for step in repeats) or (pace and pace > SLOW_S and len(repeats) < len(steps)):
            return []
        uneven |= len(gaps) >= 2 and len(series) > 3 and not pace
        longest = max([longest, *(gap for gap in gaps if gap < 125)])
    if not (uneven or form in _ON_CHANGE):
        return []
    guess = "it seems to publish on change, so a value stands for up to so many seconds"
    return [Setting("hold", min(max(_HOLD_S, 10 * round(longest / 5)), LONGEST_HOLD_S), guess)]


def _tables(layouts: dict[str, Layout], other: Sequence[str], within: str) -> Iterator[list[Setting]]:
    groups: dict[tuple[Layout, int, str], list[str]] = defaultdict(list)
    for key, layout in layouts.items():
        groups[layout, key.count("/"), key if layout.format == "sparkplug" else key.split("/")[0]].append(key)
    # The larger group gets the wider pattern. The file lists it later, since the first source that fits is used.
    taken = [key for key in layouts if key.endswith("+")]
    chosen: list[tuple[list[str], list[str], Layout]] = []
    for (layout, *_), keys in sorted(groups.items(), key=lambda group: -len(group[1])):
        others = sorted(set(taken).difference(keys))
        chosen[:0] = [(levels, own, layout) for levels, own in _patterns(keys, others, other, within)]
        taken += keys
    for levels, keys, layout in sorted(chosen, key=lambda each: (each[0][-1] == "+", "*" in each[0])):
        yield from _sources(levels, keys, layout)


def _is_name(level: str) -> bool:
    is_quantity = not re.search(r"\d", level) and recognise(level)
    return level not in ("+", "#") and not (is_quantity or _GENERIC.fullmatch(level))


def _patterns(
    keys: list[str], taken: Sequence[str], other: Sequence[str], within: str
) -> Iterator[tuple[list[str], list[str]]]:
    """Patterns for these topics, each with the topics that it takes. `*` stands for a placeholder."""
    columns = [set(column) for column in zip(*(key.split("/") for key in keys), strict=True)]
    first = keys[0].split("/")
    narrow = [
        "*" if len(column) > 1 or re.search("[{}]", level) else level
        for column, level in zip(columns, first, strict=True)
    ]
    # Leave room for sensors and sites that are yet to be heard.
    wide = ["*" if depth and _is_name(level) else level for depth, level in enumerate(narrow)]
    for levels in (narrow,) if first[0] == SPARKPLUG else (wide, narrow):
        pattern = TopicPattern("/".join("+" if level == "*" else level for level in levels))
        if levels == first or (
            covers(within, pattern.filter)
            and not any(pattern.match(topic) is not None for topic in taken)
            # Beside bare numbers, other channels are skipped by their names.
            and (len(keys) > _MOST_APART or first[-1] == "+" or not any(pattern.match(t) is not None for t in other))
        ):
            yield levels, keys
            return
    depth = next((depth for depth, column in enumerate(columns) if len(column) > 1), None)
    if depth is None:
        yield narrow, keys
        return
    parts: dict[str, list[str]] = defaultdict(list)
    for key in keys:
        parts[key.split("/")[depth]].append(key)
    for part in parts.values():
        yield from _patterns(part, taken, other, within)


def _sources(levels: list[str], keys: list[str], layout: Layout) -> Iterator[list[Setting]]:
    is_sparkplug = layout.format == "sparkplug"
    roles = {} if is_sparkplug else _roles(levels, layout)
    texts = {role: f"{{{role}}}" if levels[depth] == "*" else levels[depth] for depth, role in roles.items()}
    topic = "/".join(texts[roles[depth]] if depth in roles else level for depth, level in enumerate(levels))
    guess = "check which level is the site, and which the sensor" * (len(roles) > 1 and "*" in levels)
    head = [Setting("topic", topic.replace("/*/#", "/+/#"), guess), Setting("format", layout.format)]
    head += [
        Setting(role, texts[role], "from the topic") for role in ("site", "mast") if "{" not in texts.get(role, "{")
    ]

    parts = [text for role, text in texts.items() if role != "site"]
    fixed = [text for text in parts if "{" not in text]
    named_by_tag = "sensor" in layout.names
    if "sensor" not in texts:
        parts = parts * (len(keys) > 1 or not named_by_tag) + [f"{{{name}}}" for name in layout.names]
    # With no name, a sensor is called by its topic, and its vane would be another sensor.
    parts = parts or ["wind"] * layout.by_topic
    if layout.channels[0][1] and "mast" not in (*texts, *layout.places) and parts:
        head.append(Setting("mast", ".".join(parts), "these sensors are compared with each other"))
    for own, label in layout.channels:
        table = {setting.key: setting for setting in (*head, *own, *layout.shared)}
        # With usual names, the decoder tells a record's channels apart, and a set name would undo that.
        if layout.format != "json" and "speed" not in table and not (named_by_tag and len(keys) > 1):
            if fixed and not named_by_tag:
                # Its names leave out a topic's fixed levels, so the site must tell these from other sources' sensors.
                table["site"] = Setting("site", ".".join(filter(None, (texts.get("site"), *fixed))), "from the topic")
        elif (name := ".".join(filter(None, (*parts, label)))) not in ("", "{sensor}") and (label or not is_sparkplug):
            table["sensor"] = Setting("sensor", name)
        yield list(table.values())


def _roles(levels: list[str], layout: Layout) -> dict[int, str]:
    """Of a topic's levels that are names, the last is the sensor, the first the site, and the one between the mast."""
    depths = [depth for depth, level in enumerate(levels) if _is_name(level)]
    roles = {depth: f"level{depth + 1}" for depth in depths}
    if depths:
        # A placeholder called sensor is the whole name, and would hide the other levels and the tags.
        roles[depths[-1]] = "station" if layout.names or len(depths) > 2 or "site" in layout.places else "sensor"
    if len(depths) > 2 and "mast" not in layout.places:
        roles[depths[-2]] = "mast"
    if len(depths) > 1 and "site" not in layout.places:
        roles[depths[0]] = "site"
    # The default topic keeps its meaning, whatever the payload repeats of it.
    is_default = levels[0] == "wind" and depths == [1, 2] and len(levels) == 3 and layout.format == "json"
    return {1: "site", 2: "sensor"} if is_default and set(layout.names) <= {"sensor", "mast"} else roles
