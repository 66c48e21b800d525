"""numba's cache of machine code, as `cache=True` sets it up, with two changes.

- numba renews a kernel only when the kernel's own file changes. Ours call helpers, and have constants built in, from
  other files, so a change to any file of the package that the kernel's file imports, however indirectly, renews it too.
- Before loading, numba readies everything that it could compile, which imports scipy.linalg and takes a second. Our
  kernels need none of that at run time, since they allocate nothing. A compilation still readies it for itself.
"""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from monitor.core.jit.compiler import NotCached, cached_only

# Parsing each file with `ast` would add 0.1 s to every start. ruff keeps imports absolute, and in these forms.
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        file = Path(inspect.getfile(function))
        stamp = _digest(file, root=file.parents[function.__module__.count(".")])
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)
        # These are private to numba. Without them, the caller goes on with no cache.
        attrgetter("_guard_against_spurious_io_errors", "_load_overload")(self)

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(signature, context)
        if loaded is None and cached_only.get():
            raise NotCached
        return loaded


@cache
def _digest(file: Path, root: Path) -> str:
    """A hash of this file and of all that it imports from its own package, which lies in `root`."""
    files, package = [file], file.relative_to(root).parts[0]
    for each in files:
        files += [imported for imported in _imports(each, root, package) if imported not in files]
    return hashlib.sha256(b"".join(each.read_bytes() for each in files)).hexdigest()


@cache
def _imports(file: Path, root: Path, package: str) -> list[Path]:
    modules: set[str] = set()
    for source, names, plain in _IMPORT.findall(file.read_text("utf-8")):
        if (source or plain).partition(".")[0] == package:
            modules |= {source or plain, *(f"{source}.{name}" for name in re.findall(r"\b[a-z_]\w*", names))}
    stems = [root.joinpath(*module.split(".")) for module in sorted(modules)]
    return [path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]
