"""Sizes beyond which input is refused at once: far above real use, and below what exhausts a machine."""

MAX_PERIODS = 600  # origins, or ages, of one triangle: fifty years of months
MAX_SEGMENTS = 100_000
MAX_GRID_CELLS = 50_000_000  # of all triangles together
FIRST_YEAR, LAST_YEAR = 1900, 2200
MAX_SYNTHETIC_CLAIMS = 100_000_000
MAX_UNPACKED_BYTES = 50 << 30  # of a gzip or zip file, on disk
MAX_WORKBOOK_BYTES = 2 << 30  # unpacked, in memory
MAX_PACKING_RATIO, SMALL_BYTES = 250, 100 << 20  # real data shrinks 5 to 30 times; a small file may shrink more
MAX_LINE_BYTES = 32 << 20
MAX_SHEET_CELLS, MAX_SHEET_COLUMNS = 50_000_000, 5_000  # from A1 to the last cell that holds something
