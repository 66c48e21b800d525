"""Numbers written as text, and the words that stand for "no value"."""

import re

_NUMBER = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
# In lower case. A value that says this is missing, not unreadable.
_NULLS = ("", "none", "null")
MISSING = (
    *_NULLS,
    *("nan", "-nan", "na", "n/a", "n.a.", "k.a.", "nil", "missing", "m", "mm", "\\n", "?"),
    *("_", "-", "--", "---", "–", "—", ".", "inf", "-inf", "+inf", "#n/a", "#nv", "#value!", "#wert!", "#div/0!"),
)


def parse_number(text: str) -> float | None:
    """A number as programs write it: with a decimal point, and no grouping of thousands."""
    return float(text) if _NUMBER.fullmatch(text := text.strip()) else None


def is_missing(text: str, strict: bool = False) -> bool:
    """Feeds are `strict`: there, any word but a program's own null suggests a wrong setting, and is reported."""
    return text.lower() in (_NULLS if strict else MISSING)
