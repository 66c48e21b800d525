"""Saves and loads state as plain bytes. A checkpoint is written in small transactions, so intake never waits long."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import accumulate, count, pairwise

import msgspec

from monitor.errors import GustmonError
from monitor.store import refused
from monitor.store.database import Database, now, set_state

_PART_BYTES = 1 << 20


class _CheckpointHead(msgspec.Struct):
    """Points at the current checkpoint's parts. It is written after them, so half a checkpoint is never loaded."""

    serial: int
    sizes: list[int]


def _head(database: Database, owner: str) -> _CheckpointHead | None:
    saved = database.state(f"checkpoint {owner}")
    return None if saved is None else msgspec.json.decode(saved, type=_CheckpointHead)


def save(database: Database, owner: str, *pieces: bytes | Iterable[bytes]) -> None:
    """Replace an owner's checkpoint. A large piece can be an iterable, so that it is never in memory whole."""
    previous = _head(database, owner)
    kept = previous.serial if previous else 0
    _drop_all_but(database, owner, kept)
    numbers, sizes = count(), []
    for piece in pieces:
        sizes.append(0)
        for part in _parts([piece] if isinstance(piece, bytes) else piece):
            sizes[-1] += len(part)
            packed = zlib.compress(part, 1)
            with database.write() as writer:
                writer.execute("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", (owner, kept + 1, next(numbers), packed))
    with database.write() as writer:
        set_state(writer, f"checkpoint {owner}", msgspec.json.encode(_CheckpointHead(kept + 1, sizes)).decode())
    _drop_all_but(database, owner, kept + 1)


def _parts(bits: Iterable[bytes]) -> Iterator[bytearray]:
    part = bytearray()
    for bit in bits:
        rest = memoryview(bit)
        while len(rest) >= (free := _PART_BYTES - len(part)):
            yield part + rest[:free]
            part, rest = bytearray(), rest[free:]
        part += rest
    if part:
        yield part


def load(database: Database, owner: str) -> list[memoryview] | None:
    head = _head(database, owner)
    if head is None:
        return None
    data, size = bytearray(sum(head.sizes)), 0
    query = "SELECT data FROM checkpoints WHERE owner = ? AND serial = ? ORDER BY part"
    with closing(database.reader.execute(query, (owner, head.serial))) as parts, suppress(zlib.error):
        for (part,) in parts:
            unpacked = zlib.decompress(part)
            data[size : size + len(unpacked)] = unpacked
            size += len(unpacked)
    if size != sum(head.sizes):
        raise GustmonError(
            f"{database.path}: the checkpoint of the {owner} is damaged. Restore the file from a backup, or "
            "`gustmon export` what you need and move it away to start afresh."
        )
    return [memoryview(data)[start:end] for start, end in pairwise([0, *accumulate(head.sizes)])]


def set_aside(database: Database, owner: str, reason: str) -> str:
    """Rename a checkpoint that cannot be used, so that the next does not replace it. Returns its new owner's name."""
    name = f"{owner} {now()}"
    with database.write() as writer:
        writer.execute("UPDATE checkpoints SET owner = ? WHERE owner = ?", (name, owner))
        writer.execute("UPDATE state SET name = ? WHERE name = ?", (f"checkpoint {name}", f"checkpoint {owner}"))
        refused.set_aside(writer, owner, f"checkpoint kept as {name!r}: {reason}", 1)
    return name


def _drop_all_but(database: Database, owner: str, serial: int) -> None:
    stale = database.query("SELECT rowid FROM checkpoints WHERE owner = ? AND serial != ?", owner, serial)
    for row in stale:
        with database.write() as writer:
            writer.execute("DELETE FROM checkpoints WHERE rowid = ?", row)
