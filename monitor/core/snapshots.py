"""State as plain, versioned data. Structured arrays go field by field, so that a later release can add fields."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import msgspec
import numpy as np

from monitor.core.records import Rows
from monitor.errors import GustmonError

_T = TypeVar("_T")
# MessagePack's marks for an array of three, and for a map and bytes whose length follows in four bytes.
_THREE, _MAP, _BYTES = b"\x93", b"\xdf", b"\xc6"
_ROWS_AT_ONCE = 256


class Versioned(msgspec.Struct):
    version: int


@contextmanager
def opened(
    what: str,
    data: bytes | memoryview,
    kind: type[_T],
    newest: int,
    decode: Callable[..., Any] = msgspec.msgpack.decode,
) -> Iterator[_T]:
    """Decode saved state. What the block then finds not to fit counts as damage too."""
    try:
        version = decode(data, type=Versioned).version
        if version > newest:
            raise GustmonError(f"The saved {what} has format {version}, from a newer release. Upgrade gustmon.")
        yield decode(data, type=kind)
    except (msgspec.DecodeError, ValueError, LookupError) as error:
        raise GustmonError(f"The saved {what} is damaged ({error}). Restore the data folder from a backup.") from None


class SavedColumn(msgspec.Struct, array_like=True):
    kind: str  # numpy's name for the type, with its byte order
    shape: tuple[int, ...]
    data: memoryview


def to_columns(rows: Rows) -> dict[str, Rows]:
    """For `in_pieces`, which writes each as a Column."""
    return {name: rows[name] for name in rows.dtype.names or ()}


def fill_from(columns: dict[str, SavedColumn], rows: Rows) -> None:
    """A field that the columns lack keeps its value."""
    for name, column in columns.items():
        rows[name] = np.frombuffer(column.data, column.kind).reshape(column.shape)


def in_pieces(value: object) -> Iterator[bytes]:
    """MessagePack, a little at a time. A function stands for its result, and is called when its turn comes.

    A fleet's state in one piece would double the memory it takes, and stop every other thread while it is encoded.

    >>> msgspec.msgpack.decode(b"".join(in_pieces({"a": {1: lambda: [2, 3]}, "b": None})))
    {'a': {1: [2, 3]}, 'b': None}
    """
    value = value() if callable(value) else value
    if isinstance(value, dict):
        yield _MAP + len(value).to_bytes(4)
        for key, each in value.items():
            yield msgspec.msgpack.encode(key)
            yield from in_pieces(each)
    elif isinstance(value, np.ndarray):
        yield _THREE + msgspec.msgpack.encode(value.dtype.str) + msgspec.msgpack.encode(value.shape)
        yield _BYTES + value.nbytes.to_bytes(4)
        for first in range(0, len(value), _ROWS_AT_ONCE):
            yield value[first : first + _ROWS_AT_ONCE].tobytes()
    else:
        yield msgspec.msgpack.encode(value)
