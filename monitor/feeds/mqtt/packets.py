"""Parses incoming MQTT messages, between paho and its socket.

paho connects, subscribes, publishes and keeps the connection alive. Incoming PUBLISH packets are lifted out of the
stream before it sees them, for two reasons. paho holds a whole packet in memory, up to 256 MB, before anyone can refuse
it. And it spends several system calls on each message and each acknowledgement, where a block of them needs one.
"""

import contextlib
import ssl
import struct
import time
from collections.abc import Sequence
from typing import Any

from monitor.feeds.messages import Message

_BLOCK = 1 << 16
# The start of an oversized payload is kept, to show what it was.
_EXCERPT = 256
# Room for the longest topic, and as much again for properties.
_HEADER_ROOM = 1 << 17
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_PUBACK = struct.Struct("!BBH")


def now() -> int:
    return time.time_ns() // 1000


def describe(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        problem = error.verify_message.rstrip(".")
        return f"its certificate is not trusted ({problem}). Check ca_file, and the host's name in the url"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason or error.strerror}). Check the url's port and scheme, and cert_file"
    return error.strerror or str(error)


def _varint(data: bytes, position: int) -> tuple[int, int]:
    """A variable byte integer and the position after it. Raises IndexError if it is cut off."""
    value = 0
    for shift in (0, 7, 14, 21):
        byte = data[position]
        position += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, position
    raise ConnectionError("the other end does not speak MQTT")


class PacketSplitter:
    """Cuts a stream into messages, and leaves every other packet in `control`. Does no I/O."""

    def __init__(self, version5: bool, largest_payload: int) -> None:
        self.control = bytearray()
        self.resumed = 0
        self._version5 = version5
        self._largest = largest_payload
        self._pieces: list[bytes] = []
        self._missing = 0
        self._skip = 0
        self._started = False

    def feed(self, data: bytes, arrival: int) -> list[Message]:
        if self._skip:
            data, self._skip = data[self._skip :], max(0, self._skip - len(data))
        if not data:
            return []
        self._pieces.append(data)
        self._missing -= len(data)
        if self._missing > 0:
            return []
        data = b"".join(self._pieces)
        if not self._started:
            self._read_connack(data, arrival)

        messages = []
        position, size, self._missing = 0, len(data), 0
        version5, largest, resumed = self._version5, self._largest, self.resumed
        while position + 2 <= size:
            kind, length, body = data[position], data[position + 1], position + 2
            if length > 0x7F:
                try:
                    length, body = _varint(data, position + 1)
                except IndexError:
                    break
            end = body + length
            needed = end if length <= largest + _HEADER_ROOM else body + _HEADER_ROOM
            if needed > size:
                self._missing = needed - size
                break
            # PUBLISH at QoS 0 or 1. Nothing is subscribed to at QoS 2.
            if kind & 0xF4 == 0x30:
                try:
                    start = topic_end = body + 2 + (data[body] << 8 | data[body + 1])
                    mid = 0
                    if kind & 2:
                        mid = data[start] << 8 | data[start + 1]
                        start += 2
                    if version5:
                        start = sum(_varint(data, start)) if data[start] else start + 1
                except IndexError:
                    start = end + 1
                if start > end:
                    raise ConnectionError("the broker sent a malformed message")
                topic = data[body + 2 : topic_end].decode("utf-8", "replace")
                if needed == end and end - start <= largest:
                    payload, full_size = data[start:end], 0
                else:
                    payload, full_size = data[start : min(end, start + _EXCERPT)], end - start
                messages.append(Message(topic, payload, arrival, kind & 8 > 0, kind & 1 > 0, mid, full_size, resumed))
            elif needed == end:
                self.control += data[position:end]
            else:
                raise ConnectionError(f"the broker sent a packet of {length} bytes")
            position = end
        self._skip = max(0, position - size)
        self._pieces = [data[position:]]
        return messages

    def _read_connack(self, data: bytes, arrival: int) -> None:
        if data[0] != 0x20:
            raise ConnectionError("the other end does not speak MQTT. Check the url's port and scheme")
        # Queued messages can follow CONNACK in the same block, so its flag "session present" is read here.
        with contextlib.suppress(IndexError):
            self.resumed = arrival if data[_varint(data, 1)[1]] & 1 else 0
            self._started = True


class SocketAdapter:
    """Wraps paho's socket (plain, TLS or WebSocket), and passes it only control packets. It never blocks."""

    def __init__(self, socket: Any, splitter: PacketSplitter) -> None:
        self.splitter = splitter
        self.failure = ""
        self._socket = socket
        self._queued = bytearray()
        # TLS and WebSockets both need an unfinished write to be repeated with the same bytes.
        self._sending = b""

    def read(self) -> tuple[list[Message], int]:
        """The messages that have come, and how many bytes were read."""
        messages: list[Message] = []
        count = 0
        try:
            while count < 4 * _BLOCK:
                if not (data := self._socket.recv(_BLOCK)):
                    raise ConnectionError("the broker closed the connection")
                count += len(data)
                messages += self.splitter.feed(data, now())
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.failure = self.failure or describe(error)
        return messages, count

    def acknowledge(self, mids: Sequence[int]) -> None:
        self._queued += b"".join([_PUBACK.pack(0x40, 2, mid) for mid in mids])

    def flush(self) -> None:
        try:
            while self.wants_write:
                if not self._sending:
                    self._sending = bytes(self._queued[:_BLOCK])
                    del self._queued[:_BLOCK]
                if not (sent := self._socket.send(self._sending)):
                    break
                self._sending = self._sending[sent:]
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.failure = self.failure or describe(error)

    @property
    def wants_write(self) -> bool:
        return bool(self._sending or self._queued)

    # The rest is what paho asks of a socket.

    def recv(self, count: int) -> bytes:
        control = self.splitter.control
        if not control:
            raise BlockingIOError
        data = bytes(control[:count])
        del control[:count]
        return data

    def send(self, data: bytes) -> int:
        self._queued += data
        return len(data)

    def pending(self) -> int:
        """The number of bytes that TLS has already decrypted, which `select` cannot see."""
        return int(self._socket.pending()) if hasattr(self._socket, "pending") else 0

    def fileno(self) -> int:
        return int(self._socket.fileno())

    def setblocking(self, flag: bool) -> None:
        self._socket.setblocking(flag)

    def close(self) -> None:
        if self.fileno() >= 0:
            self.flush()
        self._socket.close()
