"""Bare vectors of speeds with no times, in .npy and .mat files."""

import io
import math
import re
import struct
import tokenize
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import PurePath

import numpy as np
import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import Quantity, height_in, quantity_of
from monitor.quantities.spellings import split_unit
from monitor.recordings import limits
from monitor.recordings.sheet import LINE, NotARecordingError, ReadFailures, Sheet, SheetColumn, clean_text
from monitor.recordings.sources import InputFile, check_whole

NPY, MAT = b"\x93NUMPY", b"MATLAB "
_ROWS = 1 << 20
_NUMERIC = re.compile(r"double|single|u?int\d+")


def read_npy(source: InputFile) -> Sheet:
    stream = io.BytesIO(source.start(1 << 14))
    try:
        first = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise InputError(f"{source.name}: a damaged .npy file ({clean_text(str(error))[:200]}).") from None
    if dtype.kind not in "fiu" or not _is_vector(shape):
        raise NotARecordingError(
            f"{source.name}: holds {dtype.name} of shape {shape}, not one vector of numbers. Save a vector for each "
            "height in a file of its own, or a table as CSV."
        )

    def parts(failures: ReadFailures) -> Iterator[pl.DataFrame]:
        rest, skip, left = b"", stream.tell(), math.prod(shape)
        for chunk in source.chunks(_ROWS * 8):
            rest, skip = rest + chunk[skip:], 0
            values = np.frombuffer(rest, dtype, min(len(rest) // dtype.itemsize, left))
            rest, left = rest[values.nbytes :], left - len(values)
            yield pl.DataFrame({"0": values.astype(np.float64)})
            if not left:
                return
        failures.add("row", "the file is cut off there", pl.Series([math.prod(shape) - left + 1]))

    return _sheet(source, "npy", [_stem(source)], parts)


def read_mat(source: InputFile) -> Sheet:
    from scipy.io import loadmat, matlab, whosmat

    content = io.BytesIO(source.whole())
    try:
        shapes = {name: shape for name, shape, kind in whosmat(content) if _NUMERIC.fullmatch(kind)}
        wanted = [name for name, shape in shapes.items() if _is_vector(shape)][: limits.COLUMNS]
        check_whole(source.name, 8 * sum(math.prod(shapes[name]) for name in wanted))
        loaded = loadmat(content, variable_names=wanted) if wanted else {}
        vectors = [loaded[name].ravel().real.astype(np.float64) for name in wanted]
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{source.name}: a MATLAB 7.3 file. Save it again with save(..., '-v7').") from None
    except (ValueError, TypeError, OSError, LookupError, zlib.error, struct.error, matlab.MatReadError) as error:
        raise InputError(f"{source.name}: a damaged .mat file ({clean_text(str(error))[:200]}).") from None
    if len({len(vector) for vector in vectors}) != 1:
        raise NotARecordingError(
            f"{source.name}: needs one vector of numbers, or several of one length, but has {shapes or 'none'}. "
            "Save a vector for each height, or a table as CSV."
        )
    table = pl.DataFrame({str(index): vector for index, vector in enumerate(vectors)})
    # Name a lone vector after its file, since files for different heights often use the same variable name.
    names = [clean_text(name) for name in wanted] if len(wanted) > 1 or height_in(wanted[0]) else [_stem(source)]
    sheet = _sheet(source, "mat", names, lambda failures: table.iter_slices(_ROWS))
    if len(wanted) == 1 and (own := quantity_of(wanted[0], None)) not in (Quantity.OTHER, Quantity.SPEED):
        sheet.columns[0].quantity = own
    return sheet


def _is_vector(shape: tuple[int, ...]) -> bool:
    return len(shape) > 0 and min(shape) > 0 and math.prod(shape) == max(shape) > 1


def _stem(source: InputFile) -> str:
    return re.sub(r"(\.(npy|mat|gz))+$", "", PurePath(source.name).name, flags=re.IGNORECASE)


def _sheet(
    source: InputFile, layout: str, names: list[str], parts: Callable[[ReadFailures], Iterator[pl.DataFrame]]
) -> Sheet:
    def frames(numbers: Collection[str], failures: ReadFailures) -> Iterator[pl.DataFrame]:
        line = 1
        for part in parts(failures):
            yield part.with_row_index(LINE, line)
            line += part.height

    columns = [SheetColumn(str(index), name) for index, name in enumerate(names)]
    sheet = Sheet(source.name, layout, columns, next(frames((), ReadFailures())).head(400), frames)
    if len(names) == 1 and quantity_of(names[0], split_unit(names[0])[1]) is Quantity.OTHER:
        columns[0].quantity = Quantity.SPEED
        sheet.notes.append("A lone vector is taken to hold speeds.")
    return sheet
