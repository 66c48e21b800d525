"""Memory for the compiled stages' results."""

import mmap
import threading
from collections.abc import Sequence

import numpy as np

from monitor.core.records import Rows

_kept = threading.local()


def scratch(purpose: str, count: int, kind: np.dtype[np.void]) -> Rows:
    """Room for a stage's worst case, good until this thread next asks for the same purpose.

    It is mapped directly, so the system backs only the pages that get written, which are few.
    """
    if len(getattr(_kept, purpose, ())) <= count:
        room = mmap.mmap(-1, (count + 1) * kind.itemsize, access=mmap.ACCESS_COPY)
        setattr(_kept, purpose, np.frombuffer(room, kind))
    rows: Rows = getattr(_kept, purpose)
    return rows


def join_rows(parts: Sequence[Rows], kind: np.dtype[np.void]) -> Rows:
    """A copy of the parts, end to end. As bytes, since numpy copies structured rows field by field."""
    filled = [np.ascontiguousarray(part).view(np.uint8) for part in parts if len(part)]
    return np.concatenate(filled).view(kind) if filled else np.empty(0, kind)
