"""Readers of triangle, claims and exposure files, as people save them.

A file becomes a `Table` of cells (`files`), its headings become fields (`fields`), its
rows of data are told from totals and footnotes (`files.rows`), and each column is parsed (`values`).
Other layouts are first brought to a plain long or wide table (`shapes`). Amounts of unlike kinds (`kinds`) or
scales (`scaling`) are refused until the user says what is meant.
What is ambiguous is refused, and whatever is left out is said in the notes.
"""

from data_contracts.readers.claims import ClaimsFile, claims_from_frame, read_claims, resolve_claim_columns
from data_contracts.readers.exposure import ExposureFile, read_exposure
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.triangles import TriangleFile, read_triangles

__all__ = [
    "ClaimsFile",
    "ExposureFile",
    "ReadOptions",
    "TriangleFile",
    "claims_from_frame",
    "read_claims",
    "read_exposure",
    "read_triangles",
    "resolve_claim_columns",
]
