"""numba's cache of machine code, as `cache=True` sets it up, with two changes.

- numba renews a kernel only when the kernel's own file changes. Ours call helpers, and have constants built in, from
  other files, so a change to any file beside it renews it too.
- Before loading, numba readies everything that it could compile, which imports scipy.linalg and takes a second. Our
  kernels need none of that at run time, since they allocate nothing. A compilation still readies it for itself.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _digest(Path(inspect.getfile(function)).parent)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def is_empty(self) -> bool:
        return not self._cache_file._load_index()


@cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()
