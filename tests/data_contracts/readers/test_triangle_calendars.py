"""Origins, ages, valuations and increments."""

import pytest

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from tests.data_contracts.readers.files import month, said
from tests.reference import DATA


def with_origins(labels):
    return "origin;dev;paid\n" + "".join(f"{label};1;5\n" for label in labels.split("|"))


def ages_of(file):
    return (file.cells["valuation_month"] - file.cells["origin_month"] + 1).to_list()


def staircase(heading, first, step, per_year):
    lines = [f"{2021 - back},{first + step * k},{k + 1}" for back in range(3) for k in range(per_year * (back + 1))]
    return "\n".join([f"origin,{heading},paid", *lines])


@pytest.mark.parametrize(
    ("labels", "year_end", "grain", "first"),
    [
        ("2021|AY 2022|FY23|2,024", 12, "year", month(2021, 1)),
        ("2021|2022", 6, "year", month(2020, 7)),
        ("2010/11|2011/12|2012/13", 3, "year", month(2010, 4)),
        ("2020-07-01|2021-07-01", 6, "year", month(2020, 7)),
        ("2021H2|H1 2022", 12, "half", month(2021, 7)),
        ("2021Q3|Q4 2021|2022-q1|2Q22", 12, "quarter", month(2021, 7)),
        ("2021Q1|2021Q2", 3, "quarter", month(2020, 4)),
        ("01/07/2021|01/10/2021|01/01/2022", 12, "quarter", month(2021, 7)),
        ("7/1/2021|10/1/2021", 12, "quarter", month(2021, 7)),
        ("2021-09-30|2021-12-31", 12, "quarter", month(2021, 7)),
        ("2021-09|2021-12|2022-03", 12, "quarter", month(2021, 7)),
        ("44378|44470", 12, "quarter", month(2021, 7)),
        ("2021-07|202108|Sep 2021|Oct-21|11/2021|2021M12", 12, "month", month(2021, 7)),
        ("2011-11|2011-12", 6, "month", month(2011, 11)),
        ("0|1|2|120", 6, "year", 0),
    ],
)
def test_the_grain_is_inferred_from_the_origins(files, labels, year_end, grain, first):
    file = files.triangles(with_origins(labels), year_end_month=year_end)
    origins = file.cells["origin_month"]
    assert (file.calendar.origin_grain, origins[0]) == (grain, first)
    assert origins[1] - origins[0] == ages_of(file)[0] == file.calendar.period_months


@pytest.mark.parametrize(
    ("labels", "calendar", "message"),
    [
        ("2021H1|2021H2", Calendar("quarter"), "origin_grain in reserving.toml"),
        ("2020|2021", Calendar("quarter"), "origin_grain"),
        ("2020-01-01|2021-01-01", Calendar("quarter"), "origin_grain"),
        ("1|2", Calendar(), "plain number.*origin_grain"),
        ("2020-07-01|2021-07-01", Calendar(), "year_end_month in reserving.toml"),
        ("2019/20|2020/21", None, "--year-end-month"),
        ("2020|2021|2021Q1", None, "line 4.*'2021Q1' is not the same kind"),
        ("2020|0201|2021", None, "line 3.*'0201' is not in the years 1900 to 2200"),
        ("2020|201|2021", None, "line 3.*'201' is not a period"),
        ("98|99|00|01", None, "four digits"),
        ("202103|202104|202201", None, "a month or a quarter"),
        ("20211|20212", None, "'20211' is not a period"),
        ("2021-03-15", None, "neither the first nor the last day"),
        ("1921-01|2021-02|2021-03", None, "line 2.*more than 600 periods"),
    ],
)
def test_origins_off_the_calendar_are_refused(files, labels, calendar, message):
    with pytest.raises(InputError, match=message):
        files.triangles(with_origins(labels), calendar)


@pytest.mark.parametrize(
    ("ages", "declared", "months"),
    [
        ([6, 18, 30], None, [6, 18, 30]),
        ([3, 6, 9], None, [3, 6, 9]),
        ([1, 13, 25], None, [1, 13, 25]),
        ([12], None, [12]),
        ([2, 3], "from-0", [36, 48]),
        ([2, 3], "from-1", [24, 36]),
        ([1, 2], "months", [1, 2]),
    ],
)
def test_ages_become_months(files, ages, declared, months):
    text = "origin,dev,paid\n" + "".join(f"2020,{age},5\n" for age in ages)
    assert ages_of(files.triangles(text, ages=declared)) == months


@pytest.mark.parametrize("ages", [[2, 3, 4], [0, 12, 24], [6], [0, 1, 1, 1, 2], [1, 601], [1, 1.5]], ids=str)
def test_doubtful_ages_are_refused(files, ages):
    text = "origin,dev,paid\n" + "".join(f"{2000 + i},{age},5\n" for i, age in enumerate(ages))
    with pytest.raises(InputError, match=r"--ages|not an age"):
        files.triangles(text)


def test_quarters_of_development_are_not_taken_for_years(files):
    with pytest.raises(InputError, match=r"falls by 4.*--ages"):
        files.triangles(staircase("dev", 1, 1, 4))
    assert ages_of(files.triangles(staircase("dev_quarter", 0, 1, 4)))[:4] == [3, 6, 9, 12]
    assert ages_of(files.triangles(staircase("Age (months)", 1, 1, 12)))[:4] == [1, 2, 3, 4]


def test_a_heading_whose_unit_does_not_fit_the_triangle_is_refused(files):
    cells = [f"2021Q{quarter},{age},5" for quarter in (1, 2, 3) for age in range(1, 5 - quarter)]
    with pytest.raises(InputError, match="unit of age is not clear"):
        files.triangles("\n".join(["origin,dev_year,paid", *cells]))


def test_a_bare_year_is_valued_at_the_financial_year_end(files):
    file = files.triangles("origin,valuation,paid\n2021,2021,5\n2021,2021-09-30,6\n", Calendar("year", 6))
    assert file.cells["valuation_month"].to_list() == [month(2021, 6), month(2021, 9)]


@pytest.mark.parametrize(
    "text",
    [
        "origin,valuation,paid\n2020,2021-01-01,5\n",
        "origin,2021-01-01,2022-01-01\n2020,5,6\n2021,,7\n",
        "origin,valuation,paid\n2020,2020-12-15,5\n",
    ],
)
def test_a_valuation_that_ends_no_month_is_refused(files, text):
    with pytest.raises(InputError, match="last day"):
        files.triangles(text)


def test_increments_are_accumulated_in_order_of_age(files):
    text = "origin,dev,paid,count,premium\n2020,2,-3,1,90\n2021,1,0,2,95\n2020,1,10,4,90\n"
    cells = files.triangles(text, incremental=True).cells
    assert cells.select("paid", "claim_count", "premium").rows() == [(7, 5, 90), (0, 2, 95), (10, 4, 90)]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2019,12,1 2019,24,2 2019,30,3 2020,12,4 2020,18,5 2021,6,6", [1, 3, 6, 4, 9, 6]),
        ("2020,12,4 2020,18,5 2021,6,6", [4, 9, 6]),
        ("2020,6,4 2020,18,5 2021,6,6", [4, 9, 6]),
    ],
)
def test_increments_may_end_in_mid_year(files, cells, expected):
    file = files.triangles("origin,dev,paid\n" + cells.replace(" ", "\n"), incremental=True)
    assert file.cells["paid"].to_list() == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("2020,1,5 2020,3,1", "line 3: origin 2020.*Write 0"),
        ("2020,1,5 2020,2, 2020,3,1", "line 4: origin 2020"),
        ("2019,2,5 2020,1,1", "line 2: origin 2019"),
        ("2020,3,1 2020,6,1 2020,12,1 2020,15,1", "line 4: origin 2020"),
        ("2020,1,5 2020,1,5", "lines 2, 3 .*never summed"),
    ],
)
def test_missing_or_repeated_increments_are_refused(files, cells, message):
    with pytest.raises(InputError, match=message):
        files.triangles("origin,dev,paid\n" + cells.replace(" ", "\n"), incremental=True)


def test_increments_that_stop_early_are_pointed_out(files):
    file = files.triangles("origin,1,2,3\n2019,5,2,1\n2020,6,,\n2021,7,,\n", incremental=True)
    assert file.cells["paid"].to_list() == [5, 7, 8, 6, None, 7]
    assert said(file.warnings, "stop before", "line 3")


@pytest.mark.parametrize("name", ["buhlmann_moriconi_triangle.csv", "saluz_gisler_triangle.csv"])
def test_increments_declared_cumulative_are_doubted(files, name):
    assert said(files.triangles(DATA / name, mapping={"paid": "incremental"}).warnings, "add --incremental")
    assert files.triangles(DATA / name, incremental=True).warnings == []


def test_cumulative_amounts_declared_incremental_are_doubted(files):
    assert said(files.triangles(DATA / "classic_triangles.csv", incremental=True).warnings, "look cumulative")
