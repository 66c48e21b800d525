"""Records of several kinds as one stream, so that a study can read files and the store alike."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeAlias

from monitor.core.records import Rows

# Rows by the name of their kind. Any kind may be absent.
Tables: TypeAlias = Mapping[str, Rows]


def oldest(tables: Tables) -> int:
    return min((int(rows["time"].min()) for rows in tables.values() if len(rows)), default=0)


def in_time_order(*sources: Iterable[Tables]) -> Iterator[Tables]:
    """Merge sources that each run forward in time, by each piece's oldest row. One piece of each is held at a time."""
    filled = ((tables for tables in source if any(map(len, tables.values()))) for source in sources)
    return heapq.merge(*filled, key=oldest)
