"""Topic patterns such as `wind/{site}/{sensor}`, and the MQTT filters that subscribe to them."""

import re
from collections.abc import Iterable, Sequence

from monitor.errors import InputError

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
SPARKPLUG = "spBv1.0"


def compile_pattern(pattern: str, gap: str) -> tuple[re.Pattern[str], list[str]]:
    """A regular expression with a group for each placeholder, which matches `gap`, and the placeholders' names."""
    pieces = PLACEHOLDER.split(pattern)
    literals, names = pieces[::2], pieces[1::2]
    if any("{" in literal or "}" in literal for literal in literals):
        raise InputError(f'"{pattern}" has an unmatched brace. Write a placeholder as in {{sensor}}')
    if not all(literals[1:-1]):
        raise InputError(f'"{pattern}" has two placeholders with nothing between them')
    first, *rest = map(re.escape, literals)
    # Atomic groups stop backtracking, so that matching takes linear time.
    groups = [f"(?>({gap}){literal})" for literal in rest[:-1]] + [f"({gap}){literal}" for literal in rest[-1:]]
    return re.compile(first + "".join(groups), re.DOTALL), names


class TopicPattern:
    """A topic whose levels may hold placeholders or be wildcards.

    >>> pattern = TopicPattern("wind/{site}/+/ws{height}")
    >>> pattern.filter, pattern.match("wind/north/m1/ws80")
    ('wind/+/+/+', {'site': 'north', '+2': 'm1', 'height': '80'})
    """

    def __init__(self, text: str) -> None:
        levels = text.split("/")
        if not text or "\0" in text or len(text.encode()) > 65535:
            raise InputError('topic must be an MQTT topic, such as "wind/{site}/{sensor}"')
        if levels[0] in ("$share", "$queue"):
            raise InputError("a shared subscription would cut each sensor's series apart. Give the plain topic")
        if "#" in levels[:-1] or any(len(level) > 1 and ("+" in level or "#" in level) for level in levels):
            raise InputError(f'topic "{text}": + must be a whole level, and # the whole last level')
        self.filter = "/".join("+" if "{" in level else level for level in levels)
        self._open_ended = levels[-1] == "#"
        self._levels = [
            compile_pattern(f"{{+{depth}}}", ".*") if level == "+" else compile_pattern(level, ".+?")
            for depth, level in enumerate(levels[:-1] if self._open_ended else levels)
        ]

    def match(self, topic: str) -> dict[str, str] | None:
        """What each placeholder and wildcard stands for in `topic`, or None if it does not fit."""
        levels = topic.split("/")
        depth = len(self._levels)
        if len(levels) < depth or (len(levels) > depth and not self._open_ended):
            return None
        labels: dict[str, str] = {}
        for level, (expression, names) in zip(levels, self._levels, strict=False):
            if not (match := expression.fullmatch(level)):
                return None
            labels.update(zip(names, match.groups(), strict=True))
        if levels[depth:]:
            labels["#"] = "/".join(levels[depth:])
        return labels


def sparkplug_patterns(topic: str) -> list[str]:
    """Patterns for every type of message, since data can only be read with the births and deaths beside it."""
    levels = topic.split("/")
    if levels[-1] == "#":
        levels = levels[:-1] + ["+"] * (6 - len(levels))
    if levels[0] != SPARKPLUG or len(levels) not in (4, 5):
        raise InputError(f'a Sparkplug topic is "{SPARKPLUG}/<group>/+/<node>/<device>", or "{SPARKPLUG}/<group>/#"')
    levels[2] = "+"
    return ["/".join(levels[:depth]) for depth in range(len(levels), 3, -1)]


def covers(wide: str, narrow: str) -> bool:
    """Whether the filter `wide` takes every topic that `narrow` does."""
    return intersection(wide, narrow) == narrow


def intersection(one: str, other: str) -> str | None:
    """The filter for the topics that both take, if there are any.

    >>> intersection("wind/+/ws80", "+/north/#")
    'wind/north/ws80'
    """
    first, second = one.split("/"), other.split("/")
    if any(mine[0] in ("+", "#") and theirs[0].startswith("$") for mine, theirs in ((first, second), (second, first))):
        return None
    levels: list[str] = []
    for depth in range(max(len(first), len(second))):
        for mine, theirs in ((first, second), (second, first)):
            if mine[depth : depth + 1] == ["#"]:
                return "/".join(levels + theirs[depth:])
        if depth in (len(first), len(second)):
            return None
        if first[depth] != second[depth] and "+" not in (first[depth], second[depth]):
            return None
        levels.append(second[depth] if first[depth] == "+" else first[depth])
    return "/".join(levels)


def narrowed(filters: Iterable[str], within: Sequence[str]) -> list[str]:
    """Restrict `filters` to the topics that also match one of `within`."""
    return [common for one in filters for other in within if (common := intersection(one, other))]


def fewest_filters(filters: Iterable[str]) -> tuple[str, ...]:
    """Leave out filters that another covers: a broker may send a message once for each filter that fits."""
    distinct = list(dict.fromkeys(filters))
    wide = [one for one in distinct if "+" in one or "#" in one]
    return tuple(one for one in distinct if not any(other != one and covers(other, one) for other in wide))
