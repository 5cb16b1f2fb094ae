"""A worksheet written from the top down, whose cells can be used in the formulas of later ones."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import count
from typing import Any, NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell  # type: ignore[import-untyped]

from data_contracts.tables import Kind
from reporting.formats import excel_formats

_INPUT = "#1f4fd0"


class Cell(NamedTuple):
    """A formula, which for a cell on the sheet is its address, with the value that it gives."""

    formula: str
    value: float | None

    def gives(self, figure: float | None) -> bool:
        return self.value is not None and figure is not None and math.isclose(self.value, figure, rel_tol=1e-11)


def span(cells: Sequence[Cell]) -> str:
    return f"{cells[0].formula}:{cells[-1].formula}"


def total(cells: Sequence[Cell]) -> Cell | None:
    values = [cell.value for cell in cells if cell.value is not None]
    return Cell(f"SUM({span(cells)})", sum(values)) if len(values) == len(cells) else None


class LiveSheet:
    """Numbers are inputs, `Cell`s are formulas, and text is only ever text."""

    def __init__(self, book: Any, page: Any, places: int, first_row: int, headings: dict[bool, Any]) -> None:
        self._page, self._row, self._headings = page, first_row - 1, headings
        self._formats, self._style = excel_formats(places), cache(lambda **look: book.add_format(look))

    def title(self, text: str, *headings: str) -> None:
        self._row += 2
        self._page.write_string(self._row, 0, text, self._style(bold=True, font_size=12, quote_prefix=True))
        if headings:
            self.headings(*headings)

    def headings(self, *texts: str) -> None:
        self._row += 1
        for column, text in enumerate(texts):
            self._page.write_string(self._row, column, text, self._headings[column == 0])

    def texts(self, label: str, texts: Sequence[str]) -> None:
        self.start_row(label)
        for column, text in enumerate(texts, 1):
            self._page.write_string(self._row, column, text, self._style(align="right", italic=True))

    def row(self, label: str, contents: Sequence[Cell | float | None], kind: Kind, bold: bool = False) -> list[Cell]:
        place = self.start_row(label, bold)
        return [place(content, kind) for content in contents]

    def start_row(self, label: str, bold: bool = False) -> Callable[[Cell | float | None, Kind], Cell]:
        """Begin a row, and return the function that writes its next cell."""
        self._row += 1
        row, columns = self._row, count(1)
        self._page.write_string(row, 0, label, self._style(bold=bold, quote_prefix=True, indent=1))

        def place(content: Cell | float | None, kind: Kind) -> Cell:
            column, look = next(columns), {"num_format": self._formats[kind], "bold": bold}
            if isinstance(content, Cell):
                self._page.write_formula(row, column, f"={content.formula}", self._style(**look), content.value)
            else:
                self._page.write(row, column, content, self._style(**look, font_color=_INPUT))
            return Cell(xl_rowcol_to_cell(row, column), content.value if isinstance(content, Cell) else content)

        return place
