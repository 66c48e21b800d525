"""Chooses the reader for a file by its content. Its name plays no part."""

from monitor.recordings.layouts import (
    ammonit,
    campbell,
    codes,
    erddap,
    fino1,
    frames,
    ndbc,
    netcdf,
    nmea,
    nrg,
    tob1,
    vector,
    windcube,
    windographer,
    workbook,
)
from monitor.recordings.model import Options
from monitor.recordings.sheet import NotARecordingError, Sheet
from monitor.recordings.sources import ZIP, InputFile
from monitor.recordings.text.delimited import read_table
from monitor.recordings.text.encoding import TextFile

# Each returns whether a text table is of its layout and, if so, adds that layout's units, heights and the like.
_REFINERS = (
    fino1.refine_bsh,
    fino1.refine_bsh_csv,
    campbell.refine,
    nrg.refine,
    windographer.refine,
    ndbc.refine,
    erddap.refine,
    windcube.refine,
    ammonit.refine,
    codes.refine,
    fino1.refine_1hz,
)


def read_sheet(source: InputFile, options: Options) -> Sheet:
    magic = source.start(16)
    if source.frame is not None or magic.startswith(frames.PARQUET):
        sheet = frames.read(source)
    elif magic.startswith(netcdf.MAGIC):
        sheet = netcdf.read(source)
    elif magic.startswith(tob1.MAGIC):
        sheet = tob1.read(source)
    elif magic.startswith(vector.NPY):
        sheet = vector.read_npy(source)
    elif magic.startswith(vector.MAT):
        sheet = vector.read_mat(source)
    elif magic.startswith(ZIP):
        sheet = workbook.read(source, lambda text: _read_text(text, options))
    elif magic.startswith(workbook.OLD_MAGIC):
        raise NotARecordingError(f"{source.name}: an old or encrypted Office file. Save it as plain xlsx, or as CSV.")
    else:
        sheet = _read_text(source, options)
    if not sheet.sample.height:
        raise NotARecordingError(
            f"{source.name}: no row fits the header's {len(sheet.columns)} columns. Check the separators, and that no "
            "decimal comma stands unquoted between commas."
        )
    return sheet


def _read_text(source: InputFile, options: Options) -> Sheet:
    text = TextFile(source)
    lines = text.head()
    if nmea.recognise(lines):
        return nmea.read(text, options)
    sheet, header = read_table(text, lines)
    any(refine(sheet, header) for refine in _REFINERS)
    for column in sheet.columns:
        column.certain = column.quantity is not None
    return sheet
