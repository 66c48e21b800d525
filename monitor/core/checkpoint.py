"""Structured arrays as plain data, field by field, so that a later release can add fields and still read them."""

import msgspec
import numpy as np

from monitor.core.records import Rows


class Column(msgspec.Struct, array_like=True):
    kind: str  # numpy's name for the type, with its byte order
    shape: tuple[int, ...]
    data: bytes


def to_columns(rows: Rows) -> dict[str, Column]:
    return {
        name: Column(rows[name].dtype.str, rows[name].shape, rows[name].tobytes()) for name in rows.dtype.names or ()
    }


def fill_from(columns: dict[str, Column], rows: Rows) -> None:
    """A field that the columns lack keeps its value."""
    for name, column in columns.items():
        rows[name] = np.frombuffer(column.data, column.kind).reshape(column.shape)
