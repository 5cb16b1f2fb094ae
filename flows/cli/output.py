"""Results go to standard output; everything else goes to the log, which is standard error."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from reporting.text import printable

if TYPE_CHECKING:
    import polars as pl

    from reporting.terminal.tables import Format


def say(text: str = "") -> None:
    _write(printable(text) + "\n")


def show(frame: pl.DataFrame, form: Format = "table") -> None:
    from reporting.terminal.tables import format_frame

    text = format_frame(frame, form)
    # A file gets the exact text, in UTF-8 whatever the locale; a terminal gets nothing that could steer it.
    if form != "table" and not sys.stdout.isatty():
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        _write(printable(text))


def _write(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
