"""Handing freed memory back, since numpy, Polars and DuckDB each keep their own and cannot use the others'."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Do so for the C library's heap, which numpy uses. Only glibc needs to be asked."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
