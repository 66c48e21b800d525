"""Turns bytes in any usual encoding, with any line ends, into blocks of whole UTF-8 lines that end in LF."""

import codecs
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.recordings import limits
from monitor.recordings.sheet import NotARecordingError
from monitor.recordings.sources import InputFile, unpacking

BLOCK_BYTES = 8 * limits.MIB
_IN_CACHE = 1 << 18
_HEAD_BYTES = 1 << 16
_TAIL_BYTES = 1 << 18
_UNPACKED_TWICE_BYTES = 2 * limits.MIB
_HEAD_LINES = 400  # of rows, beyond any preamble, by which to judge the table

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Block:
    data: bytes
    first: int  # the number of its first line, counted from 1
    count: int
    ended: bool  # False for a last line that had no line end, which comes in a block of its own


class TextFile:
    def __init__(self, source: InputFile) -> None:
        self.source = source
        self.name = source.name
        self.code_page = False
        self.short = False  # the head is the whole file
        start = source.start(4096)
        self._wide = _wide_encoding(start)
        # Gill anemometers frame each line of text with STX and ETX.
        unframed = re.sub(rb"\x02[A-Z],|,\x03", b"", start.rstrip(b"\0"))
        if not self._wide and sum(byte < 9 or 13 < byte < 26 for byte in unframed) > len(start) / 20:
            raise NotARecordingError(
                f"{self.name}: neither text, Parquet, a workbook, .npy nor .mat. Export it as text from the logger's "
                "own software."
            )

    def head(self, longest: bool = False) -> list[str]:
        """The first lines: as a rule enough for the header and a fair sample of rows; or all that may be needed."""
        lines: list[str] = []
        rows = size = 0
        most = limits.HEADER_LINES + _HEAD_LINES
        for block in self.blocks(_HEAD_BYTES):
            more = block.data.decode().split("\n")[:-1]
            lines += more
            rows += sum(sum(map(str.isdigit, line[:80])) > 8 for line in more)
            size += len(block.data)
            if len(lines) > most or size > limits.HEADER_BYTES or (rows > _HEAD_LINES and not longest):
                break
        else:
            self.short = len(lines) <= most
        return lines[:most]

    def tail(self) -> list[str]:
        """The last lines. None of a large packed file, which would have to be unpacked twice."""
        if self.source.depth and self.source.size > _UNPACKED_TWICE_BYTES:
            return []
        if self.source.depth or self._wide:
            data = b""
            for chunk in self._chunks(BLOCK_BYTES):
                data = (data + chunk[-_TAIL_BYTES:])[-_TAIL_BYTES:]
        else:
            with unpacking(self.name), self.source.opener() as stream:
                stream.seek(max(stream.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                data = stream.read(_TAIL_BYTES)
        lines = data.rstrip(b"\x1a\0").splitlines()[len(data) == _TAIL_BYTES :]
        return self._utf8(b"\n".join(lines)).decode().split("\n")

    def blocks(self, size: int | None = None) -> Iterator[Block]:
        rest, line = b"", 1
        for chunk in self._chunks(size or BLOCK_BYTES):
            end = chunk.rfind(b"\n") + 1
            if end:
                data, rest = b"".join((rest, memoryview(chunk)[:end])), chunk[end:]
                self._check_lines(data, line)
                lines = count_of("\n", data)
                yield Block(self._utf8(data), line, lines, True)
                line += lines
            else:
                rest += chunk
            self._check_length(len(rest), line)
        # DOS ends a file with Ctrl-Z, and a logger that loses power leaves zeros.
        if rest := rest.rstrip(b"\x1a\0"):
            yield Block(self._utf8(rest + b"\n"), line, 1, False)

    def _check_lines(self, data: bytes, first: int) -> None:
        """Refuse a line that is too long. For speed, this jumps ahead by the longest line allowed."""
        start = 0
        while start < len(data):
            if (end := data.rfind(b"\n", start, start + limits.LINE_BYTES)) < 0:
                self._check_length(len(data) - start, first + data.count(b"\n", 0, start))
            start = end + 1

    def _check_length(self, length: int, line: int) -> None:
        if length > limits.LINE_BYTES:
            raise NotARecordingError(
                f"{self.name}, line {line}: longer than the limit of {limits.LINE_BYTES >> 20} MiB. "
                "A recording has one row of readings on each line."
            )

    def _chunks(self, size: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._wide)("replace") if self._wide else None
        after_return = False
        for raw in self.source.chunks(size):
            chunk = decoder.decode(raw).encode() if decoder else raw
            if not chunk:
                continue
            if after_return:
                chunk = chunk.removeprefix(b"\n")
            after_return = chunk.endswith(b"\r")
            yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk

    def _utf8(self, data: bytes) -> bytes:
        if data.isascii():
            return data
        data = data.replace(codecs.BOM_UTF8, b"")
        try:
            data.decode()
        except UnicodeDecodeError:
            # Digits are the same in every code page, so a wrong guess can only misspell a name.
            self.code_page = True
            return data.decode("cp1252", "replace").encode()
        return data


def count_of(character: str, data: bytes) -> int:
    """Count a character, several times as fast as `bytes.count`."""
    codes, wanted = np.frombuffer(data, np.uint8), ord(character)
    parts = (codes[start : start + _IN_CACHE] for start in range(0, len(codes), _IN_CACHE))
    return sum(int(np.count_nonzero(part == wanted)) for part in parts)


def _wide_encoding(start: bytes) -> str | None:
    for bom, encoding in _BOMS:
        if start.startswith(bom):
            return encoding
    even, odd, pairs = start[0::2].count(0), start[1::2].count(0), len(start) / 2
    if max(even, odd) > 0.6 * pairs and min(even, odd) < 0.05 * pairs:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
