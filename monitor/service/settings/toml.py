"""Reads a TOML file as editors save it, and explains the slips that people make in one.

No message quotes the file, whose lines may hold passwords.
"""

import codecs
import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from monitor.errors import InputError

LARGEST_BYTES = 4 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = (
    (
        "[\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb]",
        'It has curly quotes, as word processors write. Use straight ones: "',
    ),
    ("[\u00a0\u2007\u202f\u200b\ufeff\u3000]", "It has a no-break or invisible space. Type the line's spaces again"),
    (r'=\s*"[^"]*\\', "A backslash is special between double quotes. Put a Windows path in single ones: 'C:\\data'"),
    (r"=\s*[\u2212\u2013]", "Write the minus sign as a hyphen: -"),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write a number with a decimal point, as in 0.75"),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o|[Oo]n|[Oo]ff)\s*(#|$)", "Write true or false, in lower case"),
    (r"=\s*-?[\d.]+\s*[A-Za-z%/]+\s*(#|$)", "Write the number alone, with no unit"),
    (r"=\s*(#|$)", "The key has no value. Give one, or remove the line"),
    (r"=\s*(?!true|false)[A-Za-z/.]|=\s*[\d.]+:\d", 'Text needs quotes, as in key = "text"'),
    (r"^\s*(;|//)", "A comment starts with #"),
    (r"^\s*[\w-]+\s*:", "Write key = value, with an equals sign"),
)
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.\s\"'-]+?)\s*\]")
_KEY = re.compile(r"\s*([\w.\"'-]+)\s*=")


def read(path: Path) -> tuple[dict[str, Any], str]:
    """The file's tables, and its text."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give --config the path of a TOML file.") from None
    if len(data) > LARGEST_BYTES:
        raise InputError(f"{path} is larger than {LARGEST_BYTES >> 20} MiB, so it is no settings file.")
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a\0")
    text = re.sub("\r+\n|\r", "\n", text)
    try:
        return tomllib.loads(text), text
    except RecursionError:
        raise InputError(f"{path} nests brackets too deeply to be a settings file.") from None
    except ValueError as error:
        raise InputError(_explain(str(error), text, path)) from None


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        # A byte of some code page does no harm in a comment. In a value, it is found once the file is parsed.
        return data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text, or is cut off. Save it as UTF-8.") from None


def _explain(error: str, text: str, path: Path) -> str:
    lines = text.split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", error)
    what = error[: place.start()] if place else error
    number = int(place[1]) if place and place[1] else len(text.rstrip().split("\n"))
    line = lines[number - 1][:1000]
    if text.startswith(("{\\rtf", "PK\x03\x04")):
        hint = "This is a word processor's document. Save it as plain text"
    elif "twice" in what or "overwrite" in what:
        hint = "The key or table is given twice. Keep one; for several sources write [[source]], in double brackets"
    elif "Illegal character '\\n'" in what and not re.search(_HINTS[0][0], line):
        hint = "The closing quote is missing"
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "It is not valid TOML")
    return f"{path}, line {number}: {what}. {hint}."


def line_of(text: str, key: Sequence[str | int]) -> int | None:
    """The line that sets a key such as ("source", 1, "topic"), or else the nearest table round it."""
    table: tuple[str | int, ...] = ()
    seen: Counter[str] = Counter()
    best, best_line = 0, None
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line[:1000]):
            first, *rest = _parts(header[2])
            seen[first] += header[1] == "[[" and not rest
            here = table = (first, *([seen[first] - 1] if seen[first] else []), *rest)
        elif pair := _KEY.match(line[:1000]):
            here = (*table, *_parts(pair[1]))
        else:
            continue
        shared = min(len(here), len(key))
        if shared > best and here[:shared] == tuple(key[:shared]):
            best, best_line = shared, number
    return best_line


def _parts(dotted: str) -> list[str]:
    return [part.strip(" \t\"'") for part in dotted.split(".")]
