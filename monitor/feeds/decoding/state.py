"""What the decoder must remember across a restart, as keys and JSON values that are committed with the journal."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec

T = TypeVar("T")

# Part of every key, so that a release reads only values of a shape that it knows.
_VERSION = "1/"


class DecoderState:
    def __init__(self, stored: Mapping[str, bytes]) -> None:
        self._stored = dict(stored)
        self._changed: dict[str, object] = {}

    def load(self, prefix: str, value_type: type[T]) -> dict[str, T]:
        """The values stored before the start under keys with this prefix, by the rest of their key."""
        start = _VERSION + prefix
        return {
            key.removeprefix(start): msgspec.json.decode(value, type=value_type)
            for key, value in self._stored.items()
            if key.startswith(start)
        }

    def save(self, key: str, value: object) -> None:
        self._changed[_VERSION + key] = value

    def changes(self) -> dict[str, bytes]:
        """What was saved since the last call."""
        changed, self._changed = self._changed, {}
        return {key: msgspec.json.encode(value) for key, value in changed.items()}
