"""Keeps parsed columns: in memory up to a budget, then in a temporary file that has no name."""

import tempfile
import threading
import weakref
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import GustmonError

MEMORY_BYTES = 256 << 20


@dataclass(frozen=True)
class _OnDisk:
    offset: int
    dtype: np.dtype[Any]


SpooledArray = NDArray[Any] | _OnDisk


class Spool:
    def __init__(self) -> None:
        self._held = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def store(self, array: NDArray[Any]) -> SpooledArray:
        array = np.ascontiguousarray(array)
        if self._held + array.nbytes <= MEMORY_BYTES:
            self._held += array.nbytes
            # Read-only, because callers get views of it and it may be read again.
            array.flags.writeable = False
            return array
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(0, 2)
            self._file.write(array.data)
            self._file.flush()
        except OSError as error:
            raise GustmonError(
                f"{tempfile.gettempdir()}: {error.strerror}. A large recording needs 8 bytes there for each value; "
                "set TMPDIR to a folder with more room."
            ) from None
        return _OnDisk(offset, array.dtype)

    def read(self, spooled: SpooledArray, start: int, stop: int) -> NDArray[Any]:
        if not isinstance(spooled, _OnDisk):
            return spooled[start:stop]
        assert self._file is not None
        with self._lock:
            self._file.seek(spooled.offset + start * spooled.dtype.itemsize)
            return np.frombuffer(self._file.read((stop - start) * spooled.dtype.itemsize), spooled.dtype)

    def close(self) -> None:
        if self._file:
            self._file.close()
