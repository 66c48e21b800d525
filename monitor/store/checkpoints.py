"""Saved state, as plain bytes. A checkpoint is written in parts, so that intake gets its turn between them."""

import zlib
from itertools import accumulate, pairwise

import msgspec

from monitor.errors import GustmonError
from monitor.store.database import Database, set_state

_PART_BYTES = 1 << 20


class _Head(msgspec.Struct):
    """Names the parts that are in force. It is written after them, so half a checkpoint is never seen."""

    serial: int
    sizes: list[int]


def _head(database: Database, owner: str) -> _Head | None:
    saved = database.state(f"checkpoint {owner}")
    return None if saved is None else msgspec.json.decode(saved, type=_Head)


def save(database: Database, owner: str, *pieces: bytes) -> None:
    """The pieces are kept apart, since joining large ones would hold up every other thread."""
    previous = _head(database, owner)
    kept = previous.serial if previous else 0
    _drop_all_but(database, owner, kept)
    views = [memoryview(piece)[at : at + _PART_BYTES] for piece in pieces for at in range(0, len(piece), _PART_BYTES)]
    for part, view in enumerate(views):
        packed = zlib.compress(view, 1)
        with database.write() as writer:
            writer.execute("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", (owner, kept + 1, part, packed))
    with database.write() as writer:
        set_state(writer, f"checkpoint {owner}", msgspec.json.encode(_Head(kept + 1, list(map(len, pieces)))).decode())
    _drop_all_but(database, owner, kept + 1)


def load(database: Database, owner: str) -> list[bytes] | None:
    head = _head(database, owner)
    if head is None:
        return None
    parts = database.query(
        "SELECT data FROM checkpoints WHERE owner = ? AND serial = ? ORDER BY part", owner, head.serial
    )
    try:
        data = b"".join(zlib.decompress(part) for (part,) in parts)
    except zlib.error:
        data = b""
    if len(data) != sum(head.sizes):
        raise GustmonError(
            f"{database.path}: the checkpoint of the {owner} is damaged. Restore the file from a backup, or "
            "`gustmon export` what you need and move it away to start afresh."
        )
    return [data[start:end] for start, end in pairwise([0, *accumulate(head.sizes)])]


def _drop_all_but(database: Database, owner: str, serial: int) -> None:
    stale = database.query("SELECT rowid FROM checkpoints WHERE owner = ? AND serial != ?", owner, serial)
    for row in stale:
        with database.write() as writer:
            writer.execute("DELETE FROM checkpoints WHERE rowid = ?", row)
