"""Memory for checkpoints: taken from the system a little at a time, and given back afterwards."""

import ctypes
import sys

import numpy as np
from numpy.typing import NDArray

_STEP_BYTES = 4 << 20

# glibc keeps what a checkpoint has freed, which at thousands of sensors is half as much again as their state.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


class CheckpointBuffer:
    """A buffer for the next checkpoint. The first write to new memory is slow, so it is touched a few MB at a time."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)
        self._written = 0

    def prepare(self, size: int) -> bool:
        """Touch the next part of a buffer of the size that was first asked for. True once all of it is ready."""
        if not self._written:
            self._bytes = np.empty(size, np.uint8)
        self._bytes[self._written : self._written + _STEP_BYTES] = 0
        self._written += _STEP_BYTES
        return self._written >= len(self._bytes)

    def take(self) -> NDArray[np.uint8]:
        taken, self._bytes, self._written = self._bytes, np.empty(0, np.uint8), 0
        return taken


def release() -> None:
    """Return freed memory to the operating system."""
    if _trim:
        _trim(ctypes.c_size_t(0))
