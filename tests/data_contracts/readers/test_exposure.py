from datetime import date

import polars as pl
import pytest

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from tests.data_contracts.readers.files import month, said


def with_periods(labels):
    return "origin,premium\n" + "".join(f"{label},100\n" for label in labels.split())


@pytest.mark.parametrize(
    ("labels", "calendar", "expected"),
    [
        ("2020 2021", Calendar("quarter"), [(2020, 1, 12), (2021, 1, 12)]),
        ("2020 2021Q1 2021-04", Calendar(), [(2020, 1, 12), (2021, 1, 3), (2021, 4, 1)]),
        ("2021 2022Q1", Calendar("year", 6), [(2020, 7, 12), (2021, 7, 3)]),
        ("2021-03-31 2021-06-30", Calendar(), [(2021, 1, 3), (2021, 4, 3)]),
        ("2021-03 2021-06 2021-09", Calendar(), [(2021, 1, 3), (2021, 4, 3), (2021, 7, 3)]),
        ("2020-07-01 2021-07-01", Calendar(), [(2020, 7, 12), (2021, 7, 12)]),
        ("2021-04-01", Calendar("quarter"), [(2021, 4, 3)]),
    ],
)
def test_periods_have_their_own_length(files, labels, calendar, expected):
    rows = files.exposure(with_periods(labels), calendar).rows
    assert rows.select("origin_month", "months").rows() == [(month(y, m), n) for y, m, n in expected]


def test_revisions_and_types(files):
    file = files.exposure(
        'Year,Earned Premium,A priori,Known from\n2021,"1,000.50",,\n2021,1100,800,30/06/2022\nTotal,2\n',
        line="Motor",
    )
    assert file.rows.rows() == [
        ("Motor", "all", month(2021, 1), 12, 1000.5, None, None, None, 2),
        ("Motor", "all", month(2021, 1), 12, 1100, None, 800, date(2022, 6, 30), 3),
    ]
    assert file.rows.dtypes == [pl.String] * 2 + [pl.Int32] * 2 + [pl.Float64] * 3 + [pl.Date, pl.Int64]
    assert file.warnings == []


def test_uneven_dates_are_pointed_out(files):
    file = files.exposure(with_periods("2020-01-01 2021-01-01 2021-04-01"))
    assert said(file.warnings, "one quarter", "line 3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_periods("2020 2020"), "line 3.*overlaps the period on line 2"),
        (with_periods("2020 2020Q4"), "line 3.*overlaps"),
        (with_periods("1 2"), "not a period"),
        ("origin,premium\n2020,inf\n", "line 2.*not a finite"),
        ("origin,written\n2020,1\n", "--map premium=COLUMN"),
        ("line,origin,premium\na,2020-01-01,1\na,2020-04-01,1\nb,2020-01-01,4\nb,2021-01-01,4\n", "line 5"),
    ],
)
def test_is_refused(files, text, message):
    with pytest.raises(InputError, match=message):
        files.exposure(text)


def test_a_last_year_that_looks_to_date_is_pointed_out(files):
    assert said(files.exposure("origin,premium\n2023,1000\n2024,500\n").warnings, "year to date", "line 3")
    assert files.exposure("origin,premium\n2023,1000\n2024,900\n").warnings == []
