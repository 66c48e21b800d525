"""How much a recording may hold. Past these it is refused."""

MIB = 1 << 20

LINE_BYTES = MIB
COLUMNS = 2_000
NAME_LENGTH = 200  # a longer name is cut
CHANNELS = 20_000  # over all files and stations
FILES = 20_000
HEADER_LINES = 5_000
HEADER_BYTES = 4 * MIB

UNPACKED_BYTES = 20 << 30  # each packed file
# Against zip bombs. Real recordings, even of a frozen sensor, compress by little more than 50 to 1.
PACKING_RATIO = 250
PACKING_RATIO_FROM_BYTES = 32 * MIB
NESTING = 2  # a gzip file in a zip file

# Workbooks, .mat files and archives within archives cannot be read in pieces.
WHOLE_BYTES = 512 * MIB
SHEET_CELLS = 20_000_000
SPARSE_SHEET_CELLS = 2_000_000  # where under a tenth are filled

GRID_CELLS = 100_000_000
