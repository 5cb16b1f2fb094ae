"""Small files written for a test, and what the readers make of them."""

from datetime import date

import polars as pl
import xlsxwriter

from data_contracts.calendar import Calendar
from data_contracts.readers import ReadOptions, read_claims, read_exposure, read_triangles


def month(year, number):
    return 12 * year + number - 1


class Formula:
    def __init__(self, stored):
        self.stored = stored


class Files:
    """Content is a path, text, bytes, a frame (for Parquet) or {sheet: rows} (for a workbook)."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="data"):
        path = self.folder / name
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif isinstance(content, pl.DataFrame):
            content.write_parquet(path)
        elif isinstance(content, dict):
            _write_workbook(path, content)
        else:
            return content
        return path

    def triangles(self, content, calendar=None, year_end_month=12, **options):
        return read_triangles(self.write(content), ReadOptions(**options), calendar, year_end_month)

    def exposure(self, content, calendar=None, **options):
        return read_exposure(self.write(content), ReadOptions(**options), calendar or Calendar())

    def claims(self, content, **options):
        file = read_claims(self.write(content), ReadOptions(**options))
        return pl.concat(file.batches()), file


def _write_workbook(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        as_date = book.add_format({"num_format": "dd/mm/yyyy"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                for j, value in enumerate(row):
                    if isinstance(value, Formula):
                        sheet.write_formula(i, j, "=Z99", None, value.stored)
                    else:
                        sheet.write(i, j, value, as_date if isinstance(value, date) else None)


def said(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)
