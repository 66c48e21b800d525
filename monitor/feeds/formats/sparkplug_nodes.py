"""Follows each Sparkplug node's messages, to tell when a birth may have been missed.

A missed birth can give an alias to another metric. So each of these puts aliases in doubt, until the next birth:

| Event | Aliases in doubt |
|---|---|
| A gap in `seq`; the node's death or birth | The node's and its devices' |
| A device's death, or a birth of it that cannot be read | The device's |
| The broker lost the monitor's session | All |

A node has one `seq` for all its devices, and several sources can share them, so one `Nodes` serves all the sources.
"""

import zlib
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from google.protobuf.message import DecodeError

from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.formats.sparkplug_schema import Payload
from monitor.feeds.messages import Message
from monitor.feeds.mqtt.topics import SPARKPLUG, covers
from monitor.feeds.settings import Limits
from monitor.quantities.times import SECOND

if TYPE_CHECKING:
    from monitor.feeds.formats.sparkplug import Reader

_KEY = "sparkplug_seq/"
_COUNTED = ("NBIRTH", "NDATA", "DBIRTH", "DDATA", "DDEATH")
# The wait between two requests for a node's births. It doubles while the node does not answer.
_FIRST_WAIT, _LONGEST_WAIT = 10 * SECOND, 300 * SECOND


@dataclass(slots=True)
class _Count:
    # Whether the subscriptions take all of the node's messages. If not, gaps are normal.
    complete: bool
    seq: int | None
    # Messages since then that could not be read. Each may have used a number.
    unread: int = 0
    # Checksums of the newest messages since the last birth, to know one that is published twice.
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=64))


class Nodes:
    def __init__(self, readers: Sequence["Reader"], filters: Sequence[str], limits: Limits, state: DecoderState):
        self._readers, self._filters, self._limits, self._state = readers, filters, limits, state
        self._stored = state.load(_KEY, int)
        self._counts: dict[str, _Count] = {}
        # When each node was last asked for its births, and the wait before it may be asked again.
        self._asked: dict[str, tuple[int, int]] = {}
        self._message = Message("", b"", 0)
        for reader in readers:
            reader.nodes = self

    def watch(self, message: Message) -> None:
        """Note a message before it is read, whether or not a source takes it."""
        levels = message.topic.split("/")
        if levels[0] != SPARKPLUG or len(levels) not in (4, 5):
            return
        self._message = message
        kind, node = levels[2], f"{levels[1]}/{levels[3]}"
        if kind not in _COUNTED:
            return
        if kind.endswith("BIRTH"):
            self._doubt("/".join((node, *levels[4:])), "a newer birth was missed or could not be read")
        if not (count := self._count(node)).complete:
            return
        seq = None
        with suppress(DecodeError, UnicodeError):
            if not message.size and (payload := Payload.FromString(message.payload)).HasField("seq"):
                seq = payload.seq % 256
        if kind == "NBIRTH" or (message.retain and kind == "DBIRTH"):
            count.seq = None
        if message.retain:
            return
        if seq is None:
            count.unread += 1
            return
        checksum = zlib.crc32(message.payload, zlib.crc32(message.topic.encode(errors="replace")))
        # A sender that does not count leaves seq at 0.
        if count.seq is not None and (seq - count.seq - 1) % 256 > count.unread and (seq or count.seq):
            if checksum in count.recent:
                return
            self._doubt(node, f"messages were missed (seq went from {count.seq} to {seq})")
        if kind.endswith("BIRTH"):
            count.recent.clear()
        count.recent.append(checksum)
        count.seq, count.unread = seq, 0
        if any(reader.knows(node) for reader in self._readers) or kind.endswith("BIRTH"):
            self._save(node, seq)

    def on_session_lost(self) -> None:
        for reader in self._readers:
            reader.doubt_all("the broker lost the monitor's session")

    def on_death(self, device: str) -> None:
        # A retained death may be old, and the device may be back.
        if not self._message.retain:
            self._doubt(device, "it went offline")

    def on_birth(self, node: str) -> None:
        if node in self._asked:
            self._asked[node] = self._asked[node][0], _FIRST_WAIT

    def may_ask(self, node: str) -> bool:
        """Whether a request for the node's births is due. If so, it counts as made."""
        moment = self._message.arrival
        last, wait = self._asked.get(node, (None, _FIRST_WAIT // 2))
        if last is not None and 0 <= moment - last < wait:
            return False
        if last is None and len(self._asked) >= 2 * self._limits.sensors:
            self._asked.clear()
        self._asked[node] = moment, min(2 * wait, _LONGEST_WAIT)
        return True

    def _doubt(self, device: str, cause: str) -> None:
        for reader in self._readers:
            reader.doubt(device, cause)

    def _count(self, node: str) -> _Count:
        if node not in self._counts:
            # Junk can come from any number of nodes. Those with births get their seq back from `_stored`.
            if len(self._counts) >= 4 * self._limits.sensors:
                self._counts.clear()
            topic = f"{SPARKPLUG}/{node.replace('/', '/+/')}"
            complete = all(any(covers(wide, one) for wide in self._filters) for one in (topic, f"{topic}/+"))
            self._counts[node] = _Count(complete, self._stored.get(node))
        return self._counts[node]

    def _save(self, node: str, seq: int) -> None:
        if node in self._stored or len(self._stored) < 4 * self._limits.sensors:
            self._stored[node] = seq
            self._state.save(_KEY + node, seq)
