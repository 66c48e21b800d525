"""Makes any name safe in a tag, a topic or a line of text.

Characters that the target cannot carry are percent-encoded, and so is a % that could be taken for such a code. Ordinary
names stay as they are, no two names become one, and `urllib.parse.unquote` gives the name back.
"""

import re
from urllib.parse import quote

# Controls, line separators, surrogates and Unicode's non-characters. A broker may hang up on a topic that holds one.
_UNSAFE = "\\x00-\\x1f\\x7f-\\x9f\u2028\u2029\\ud800-\\udfff\ufdd0-\ufdef" + "".join(
    chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF)
)
_LIKE_A_CODE = "%(?=[0-9A-Fa-f]{2})"
# Line protocol has no escape for a final backslash, and InfluxDB's versions read a doubled one differently.
_IN_TAG = re.compile(f"[{_UNSAFE}\\\\]|{_LIKE_A_CODE}")
_IN_TOPIC = re.compile(f"[{_UNSAFE}/+#]|{_LIKE_A_CODE}")
# The marks that turn the direction of writing could make a line read as another.
_IN_TEXT = re.compile(f"[{_UNSAFE}\u202a-\u202e\u2066-\u2069]")


def _percent_encode(match: re.Match[str]) -> str:
    return quote(match[0], safe="", errors="surrogatepass")


def tag_value(name: str) -> str:
    """The name as InfluxDB stores it.

    >>> tag_value("mast 1, 50%"), tag_value("two\\nlines")
    ('mast 1, 50%', 'two%0Alines')
    """
    return _IN_TAG.sub(_percent_encode, name)


def topic_level(name: str) -> str:
    """The name as exactly one level of an MQTT topic.

    >>> topic_level("north/80m #2")
    'north%2F80m %232'
    """
    return _IN_TOPIC.sub(_percent_encode, name)


def one_line(text: str, longest: int | None = None) -> str:
    """Text for a sink. Control characters are percent-encoded, so that a name reads as it does in tags and topics."""
    text = _IN_TEXT.sub(_percent_encode, text)
    return text if longest is None or len(text) <= longest else text[: longest - 1] + "…"


def printable(text: str) -> str:
    """Text for a terminal or a report. The same characters get backslash escapes, which people read more easily."""
    return _IN_TEXT.sub(lambda match: ascii(match[0])[1:-1], text)
