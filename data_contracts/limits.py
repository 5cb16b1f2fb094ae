"""Sizes beyond which input is refused at once: far above real use, and below what exhausts a machine."""

MAX_PERIODS = 600  # origins, or ages, of one triangle: fifty years of months
MAX_SEGMENTS = 100_000
MAX_GRID_CELLS = 50_000_000  # of all triangles together
FIRST_YEAR, LAST_YEAR = 1900, 2200
MAX_SYNTHETIC_CLAIMS = 100_000_000
