"""Gives each shard its own settings, and refuses shards that could not work side by side."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations_with_replacement
from pathlib import Path
from typing import TypeAlias

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.feeds.decoding.channels import DEFAULT_SITE
from monitor.feeds.mqtt.topics import PLACEHOLDER, TopicPattern, covers, intersection, narrowed
from monitor.feeds.settings import Source
from monitor.service.settings.model import MistakeError, Settings
from monitor.service.shards.settings import Shard

# None stands for any text.
_Values: TypeAlias = tuple[str | None, ...]
# A shard's name, and one of its filters.
_Claim: TypeAlias = tuple[str, str]


def settings_of(settings: Settings, name: str) -> Settings:
    """What one shard runs with. Its `shard` holds that shard alone."""
    for number, shard in enumerate(settings.shard):
        if shard.name == name:
            return _own(settings, shard, number)
    if not settings.shard:
        raise InputError("--shard needs [[shard]] tables in the settings, and they have none.")
    raise InputError(f"--shard {name!r} is not in the settings. They have {names(settings)}.")


def each_shard(settings: Settings) -> dict[str, Settings]:
    return {shard.name: _own(settings, shard, number) for number, shard in enumerate(settings.shard)}


def names(settings: Settings) -> str:
    return ", ".join(shard.name for shard in settings.shard[:12]) + " and more" * (len(settings.shard) > 12)


def _own(settings: Settings, shard: Shard, number: int) -> Settings:
    mqtt, http = settings.mqtt, settings.http
    status = mqtt.status_topic
    if status and "{client_id}" not in status:
        status += f"/{shard.name}"
    port = http.address[1]
    listen = shard.listen or f"{http.listen.rpartition(':')[0]}:{port and port + number + 1}"
    return replace(
        settings,
        shard=(shard,),
        data_dir=str(Path(settings.data_dir, shard.name)),
        mqtt=replace(mqtt, client_id=f"{mqtt.client_id}-{shard.name}", status_topic=status),
        http=replace(http, listen=listen),
        notify=replace(settings.notify, panels_url=shard.panels_url),
    )


def check_shards(settings: Settings) -> None:
    if not settings.shard:
        return
    if settings.notify.panels_url:
        raise MistakeError(("notify", "panels_url"), "each shard has its own panels. Give panels_url in each [[shard]]")
    numbers: dict[str, int] = {}
    for number, shard in enumerate(settings.shard):
        # Some file systems ignore case.
        if numbers.setdefault(shard.name.lower(), number) != number:
            raise MistakeError(("shard", number, "name"), f'the name "{shard.name}" is taken by an earlier shard')
        try:
            _own(settings, shard, number)
            _check_topics(shard, settings.source)
        except InputError as error:
            raise MistakeError(("shard", number, str(error).split(" ")[0]), str(error)) from None
    topics = settings.topics
    for number, source in enumerate(settings.source):
        if not narrowed([source.patterns()[0].filter], topics):
            raise MistakeError(("source", number, "topic"), f'no [[shard]] takes any topic of "{source.topic}"')

    overlap = "so messages would be taken twice. Narrow one"
    split = (
        "would split a mast, whose heights are compared with each other. Keep each mast in one shard. If these are "
        'different masts, say in [[source]] what names them, as in site = "{site}" or mast = "{mast}"'
    )
    for what, clash in ((f"overlap, {overlap}", _overlap(settings.shard)), (split, _split_mast(settings))):
        if clash:
            first, last = sorted(clash, key=lambda claim: numbers[claim[0].lower()])
            both = " and ".join(f'"{topic}" of shard {name}' for name, topic in (first, last))
            raise MistakeError(("shard", numbers[last[0].lower()], "topics"), f"{both} {what}")


def _check_topics(shard: Shard, sources: Sequence[Source]) -> None:
    wide = [pattern.filter for source in sources for pattern in source.patterns()]
    for topic in shard.filters:
        if not narrowed(wide, [topic]):
            raise InputError(f'topics has "{topic}", which fits the topic of no [[source]]')
    wide = [pattern.filter for source in sources if source.format == "sparkplug" for pattern in source.patterns()]
    own = narrowed(wide, shard.filters)
    for prefix, group, _, node, *_ in (topic.split("/") for topic in own):
        whole = narrowed(wide, [f"{prefix}/{group}/+/{node}/#"])
        if not all(topic in own or any(covers(mine, topic) for mine in own) for topic in whole):
            raise InputError(
                "topics takes part of a Sparkplug node, whose data cannot be read without its births and deaths. "
                f'Take all of it: "{prefix}/{group}/+/{node}/#"'
            )


def _overlap(shards: Sequence[Shard]) -> tuple[_Claim, _Claim] | None:
    claims = [(shard.name, topic) for shard in shards for topic in shard.filters]
    deepest = max(topic.count("/") for _, topic in claims) + 1
    by_depth: dict[int, list[tuple[_Values, object, _Claim]]] = defaultdict(list)
    for claim in claims:
        *levels, last = claim[1].split("/")
        values = tuple(None if level == "+" else level for level in (levels if last == "#" else [*levels, last]))
        for depth in range(max(len(values), 1), deepest + 1) if last == "#" else [len(values)]:
            by_depth[depth].append((values + (None,) * (depth - len(values)), claim, claim))
    return next(filter(None, map(_clash, by_depth.values())), None)


def _split_mast(settings: Settings) -> tuple[_Claim, _Claim] | None:
    """Two filters of different shards that give the same mast, as far as the topics and the settings name it."""
    named: list[tuple[_Values, object, _Claim]] = []
    for number, source in enumerate(settings.source):
        template = _mast_template(source)
        keys = sorted(set(PLACEHOLDER.findall(template)))
        in_fields = PLACEHOLDER.findall(" ".join(source.speeds))
        if not set(keys) <= set(PLACEHOLDER.findall(source.topic)) - set(in_fields):
            continue
        rows: list[tuple[_Values, object, _Claim]] = []
        for claim, labels in _labels(source, settings.source[:number], settings.shard):
            rows.append((tuple(labels.get(key) for key in keys), claim[0], claim))
            if labels.keys() >= set(keys):
                pieces = PLACEHOLDER.split(template)
                pieces[1::2] = [labels[key] for key in pieces[1::2]]
                named.append((("".join(pieces),), claim[0], claim))
        if clash := _clash(rows):
            return clash
    return _clash(named)


def _mast_template(source: Source) -> str:
    """Site and mast as the decoder names them for a message that does not name them itself."""
    given = PLACEHOLDER.findall(" ".join((source.topic, *source.speeds)))
    site = source.site or next((f"{{{key}}}" for key in ("site", "group") if key in given), DEFAULT_SITE)
    return f"{site}\0{source.mast or ('{mast}' if 'mast' in given else site)}"


def _labels(
    source: Source, earlier: Sequence[Source], shards: Sequence[Shard]
) -> Iterator[tuple[_Claim, dict[str, str]]]:
    """Each filter that takes some of a source's topics, with the placeholders that it fixes."""
    own = source.patterns()[0].filter
    taken = [other.patterns()[0].filter for other in earlier if other.topic != source.topic]
    levels = {depth: TopicPattern(level) for depth, level in enumerate(source.topic.split("/")) if "{" in level}
    for shard in shards:
        for topic in shard.filters:
            if not (common := intersection(own, topic)) or any(covers(wide, common) for wide in taken):
                continue
            values = common.split("/")
            matches = [level.match(values[depth]) for depth, level in levels.items() if values[depth] != "+"]
            if None not in matches:
                yield (shard.name, topic), {key: value for labels in matches if labels for key, value in labels.items()}


def _clash(rows: Iterable[tuple[_Values, object, _Claim]]) -> tuple[_Claim, _Claim] | None:
    """Two rows of different owners whose values can be equal. A fleet has thousands, so they are not tried in pairs."""
    by_shape = defaultdict(list)
    for row in rows:
        by_shape[frozenset(at for at, value in enumerate(row[0]) if value is not None)].append(row)
    for one, other in combinations_with_replacement(by_shape, 2):
        fixed = sorted(one & other)
        seen: dict[_Values, dict[object, _Claim]] = defaultdict(dict)
        for values, owner, claim in by_shape[one]:
            seen[tuple(values[at] for at in fixed)][owner] = claim
        for values, owner, claim in by_shape[other]:
            for rival, theirs in seen[tuple(values[at] for at in fixed)].items():
                if rival != owner:
                    return theirs, claim
    return None
