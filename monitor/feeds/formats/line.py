"""InfluxDB line protocol: `measurement,tag=value field=1.5,count=2i timestamp`, one record a line."""

import re
from collections.abc import Iterator
from typing import Any

from monitor.feeds.formats.base import FieldSet, Item, PayloadFormat, text
from monitor.feeds.messages import Reason, Unusable, shown

# Every repeat is possessive, so a line that does not fit is refused in one pass.
_WORD = r"(?:[^\\, =]|\\.)++"
_TAG = rf",({_WORD})=((?:[^\\, ]|\\.)++)"
_FIELD = rf'({_WORD})=("(?:[^\\"]|\\.)*+"|[^", ]++)'
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, ]|\\.)++)(?P<tags>(?:{_TAG})*+) ++(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: ++(?P<time>-?\d++))?"
)
_TAGS, _FIELDS = re.compile(_TAG), re.compile(_FIELD)
_ESCAPE = re.compile(r'\\([, ="\\])')
_BOOLEANS = dict.fromkeys(("t", "true"), True) | dict.fromkeys(("f", "false"), False)


class Reader(PayloadFormat):
    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        lines = [line for line in map(str.strip, text(payload).split("\n")) if line and not line.startswith("#")]
        self.check_batch(lines)
        for line in lines:
            if not (match := _LINE.fullmatch(line)):
                yield Unusable(Reason.MALFORMED, f"not line protocol: {shown(line)}")
                continue
            fields = {_unescape(name): _value(value) for name, value in _FIELDS.findall(match["fields"])}
            tags = {_unescape(name): _unescape(value) for name, value in sorted(_TAGS.findall(match["tags"]))}
            yield FieldSet({"measurement": _unescape(match["name"])} | fields, match["time"], tags)


def _unescape(word: str) -> str:
    return _ESCAPE.sub(r"\1", word) if "\\" in word else word


def _value(word: str) -> Any:
    """A field's value. Numbers stay text, without the suffix i or u, so that only those in use get converted."""
    if word.startswith('"'):
        return _unescape(word[1:-1])
    if word[-1] in "iu" and word[:-1].lstrip("-").isdigit():
        return word[:-1]
    return _BOOLEANS.get(word.lower(), word)
