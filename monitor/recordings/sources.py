"""Finds the files behind the paths given: in folders, archives and compressed streams, recognised by content."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, cast

import polars as pl

from monitor.errors import InputError
from monitor.recordings import limits
from monitor.recordings.sheet import clean_text

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_TAR = re.compile(rb".{257}ustar(\x0000|  \x00)", re.DOTALL)
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# zipfile raises RuntimeError for a password, and its subclass NotImplementedError for an unknown method; and
# ValueError where a damaged directory points outside the file.
_DAMAGE = (
    *(EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile, tarfile.TarError),
    *(RuntimeError, ValueError),
)


@dataclass(frozen=True)
class InputFile:
    """A stream of bytes that can be read more than once, or a frame that stands in for a file."""

    name: str
    path: Path  # the file on disk that holds it
    size: int  # as stored there
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    named: bool = True  # by the user, rather than found in a folder or an archive
    depth: int = 0  # layers of packing
    length: int = 0  # unpacked, where the archive says
    frame: pl.DataFrame | None = field(default=None, compare=False)
    _reached: list[float] = field(default_factory=lambda: [0.0], compare=False)

    def position(self) -> float:
        """How many bytes of the file on disk have been read, for the progress bar."""
        return self._reached[0]

    def reach(self, share: float) -> None:
        self._reached[0] = share * self.size

    def chunks(self, size: int) -> Iterator[bytes]:
        total = 0
        with unpacking(self.name), self.opener() as stream:
            while chunk := stream.read(size):
                total += len(chunk)
                if self.depth:
                    check_unpacked(self.name, total, self.size)
                if isinstance(stream, gzip.GzipFile) and stream.fileobj and self.depth == 1:
                    self._reached[0] = cast(IO[bytes], stream.fileobj).tell()
                else:
                    self._reached[0] = total * self.size / (self.length or self.size or 1)
                yield chunk

    def start(self, size: int) -> bytes:
        with unpacking(self.name), self.opener() as stream:
            return stream.read(size)

    def whole(self) -> bytes:
        content = io.BytesIO()
        for chunk in self.chunks(16 * limits.MIB):
            content.write(chunk)
            check_whole(self.name, content.tell())
        return content.getvalue()


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    if unpacked > min(limits.UNPACKED_BYTES, max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * packed)):
        raise InputError(
            f"{name}: unpacks to more than {limits.UNPACKED_BYTES >> 30} GiB, or {limits.PACKING_RATIO} times its "
            "size, which is the limit. If it really is a recording, unpack it first."
        )


def check_whole(name: str, size: int) -> None:
    if size > limits.WHOLE_BYTES:
        raise InputError(
            f"{name}: holds more than {limits.WHOLE_BYTES >> 20} MiB, the limit for a file that must be read whole. "
            "Split or unpack it, or save it as CSV."
        )


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name}: cannot be unpacked ({error}). Copy it again, or unpack it first.") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None


def find_sources(paths: Iterable[Path | pl.DataFrame], stack: ExitStack) -> list[InputFile]:
    """List the files behind `paths`. `stack` keeps archives and copies of pipes open while they are needed."""
    sources: list[InputFile] = []
    seen = set()
    for given in paths:
        if isinstance(given, pl.DataFrame):
            count = sum(source.frame is not None for source in sources)
            name = f"data frame {count + 1}" if count else "data frame"
            sources.append(InputFile(name, Path(name), int(given.estimated_size()), io.BytesIO, frame=given))
            continue
        with unpacking(clean_text(str(given))):
            for path in _walk(given) if given.is_dir() else [given]:
                if path.resolve() not in seen:
                    seen.add(path.resolve())
                    for source in _unpack(_on_disk(path, path is given, stack), stack):
                        sources.append(source)
                        if len(sources) > limits.FILES:
                            raise InputError(f"{given}: more than {limits.FILES:,} files. Give fewer at a time.")
    return sources


def _hidden(name: str) -> bool:
    return name != ".." and name.startswith((".", "~$", "__MACOSX"))


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _hidden(name))
        yield from filter(Path.is_file, (Path(parent, name) for name in sorted(names) if not _hidden(name)))


def _on_disk(path: Path, named: bool, stack: ExitStack) -> InputFile:
    name = clean_text(str(path))
    if path.is_fifo():
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "piped")
        with path.open("rb") as pipe, copy.open("wb") as target:
            shutil.copyfileobj(pipe, target)
        path = copy
    return InputFile(name, path, path.stat().st_size, lambda: path.open("rb"), named)


@contextmanager
def _decompressed(source: InputFile, magic: bytes) -> Iterator[IO[bytes]]:
    with source.opener() as packed, _COMPRESSIONS[magic](packed) as stream:
        yield cast(IO[bytes], stream)


def _unpack(source: InputFile, stack: ExitStack) -> Iterator[InputFile]:
    start = source.start(tarfile.BLOCKSIZE)
    compression = next((magic for magic in _COMPRESSIONS if re.match(magic, start)), None)
    if not (compression or start.startswith(ZIP) or _TAR.match(start)):
        yield source
        return
    archive = None
    if start.startswith(ZIP):
        with unpacking(source.name):
            archive = zipfile.ZipFile(io.BytesIO(source.whole()) if source.depth else source.path)
        if "xl/workbook.xml" in archive.namelist():
            archive.close()
            yield source
            return
        stack.enter_context(archive)
    if source.depth >= limits.NESTING:
        raise InputError(f"{source.name}: packed more than {limits.NESTING} layers deep. Unpack it first.")
    if compression:
        inner = replace(source, opener=partial(_decompressed, source, compression), depth=source.depth + 1)
        # A compressed tar file is one layer, as a zip file is.
        is_tar = _TAR.match(inner.start(tarfile.BLOCKSIZE))
        yield from _untar(inner, inner.depth, stack) if is_tar else _unpack(inner, stack)
        return
    if archive is None:
        yield from _untar(source, source.depth + 1, stack)
        return
    members = [m for m in archive.infolist() if not (m.is_dir() or any(map(_hidden, Path(m.filename).parts)))]
    check_unpacked(source.name, sum(member.file_size for member in members), source.size)
    for member in sorted(members, key=lambda member: member.filename):
        name = f"{source.name}/{clean_text(member.filename)}"
        size, opener = min(member.compress_size, source.size), partial(archive.open, member)
        named = source.named and len(members) == 1
        yield from _unpack(InputFile(name, source.path, size, opener, named, source.depth + 1, member.file_size), stack)


def _untar(source: InputFile, depth: int, stack: ExitStack) -> Iterator[InputFile]:
    """The plain files in a tar archive. Links are not followed, and no name in it becomes a path on disk."""
    members: list[tarfile.TarInfo] = []
    with unpacking(source.name):
        # A compressed stream would be unpacked from its start again for each member, so it is copied once.
        stream = stack.enter_context(tempfile.TemporaryFile() if source.depth else source.opener())  # noqa: SIM115
        if source.depth:
            stream.writelines(source.chunks(limits.MIB))
            stream.seek(0)
        archive = stack.enter_context(tarfile.TarFile(fileobj=stream))
        for count, member in enumerate(archive):
            if count >= 2 * limits.FILES:  # folders count here too
                raise InputError(f"{source.name}: more than {limits.FILES:,} files. Give fewer at a time.")
            if member.isfile() and not any(map(_hidden, Path(member.name).parts)):
                members.append(member)
        # tarfile takes a damaged or missing header for the end, which is really a block of zeros.
        stream.seek(archive.offset)
        if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("it is damaged or cut off")
    total = sum(member.size for member in members)
    check_unpacked(source.name, total, source.size)
    for member in sorted(members, key=lambda member: member.name):
        name = f"{source.name}/{clean_text(member.name.removeprefix('./'))}"
        size = min(member.size, member.size * source.size // (total or 1) + 1)
        opener = cast(Callable[[], IO[bytes]], partial(archive.extractfile, member))
        named = source.named and len(members) == 1
        yield from _unpack(InputFile(name, source.path, size, opener, named, depth, member.size), stack)
