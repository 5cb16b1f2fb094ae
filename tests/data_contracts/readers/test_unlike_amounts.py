"""Amounts that must not be added up, and volumes on another scale than the claims."""

import polars as pl
import pytest

from data_contracts.errors import InputError
from data_contracts.scales import off_scale
from tests.data_contracts.readers.files import said
from tests.reference import schedule_p_squares


def claims(heading, *values, amount="paid"):
    return f"accident_date,transaction_date,{heading},{amount}\n" + "".join(
        f"2020-01-01,2020-02-01,{value},10\n" for value in values
    )


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("x", "EUR", "JPY"),
        ("Claim currency", "Euro", "Yen"),
        ("x", "Gross", "Ceded"),
        ("x", "Direct", "RI share"),
        ("Gross/Net", "G", "N"),
        ("x", "Loss payment", "Reserve"),
        ("x", "Incurred", "Paid"),
        ("x", "Paid", "Premium"),
    ],
)
def test_unlike_claims_are_refused_however_far_apart(files, small_blocks, heading, first, second):
    text = claims(heading, *[first] * 9, second)
    for content in (text, pl.read_csv(text.encode())):
        with pytest.raises(InputError, match=f"(splits the amounts|told apart by).*'{first}', '{second}'"):
            files.claims(content)
        assert files.claims(content, where={heading: first})[0]["paid"].sum() == 90
        assert files.claims(content, where={heading: "*"})[0]["paid"].sum() == 100


@pytest.mark.parametrize(
    "text",
    [
        claims("currency", "EUR", "eur", "", "n/a"),
        claims("currency", "EUR", "JPY", amount="Paid (EUR)"),
        claims("currency", "EUR") + "2020-01-01,2020-02-01,JPY,0\nTotal,,All,10\n",
        claims("x", "Direct", "Reinsurance"),
        claims("x", "Indemnity payment", "Expense") + "2020-01-01,2020-02-01,Recovery,-5\n",
        claims("status", "Paid", "Outstanding"),
        claims("cause", "Gross negligence", "Torn net", "Fire", "Theft", "Flood"),
        claims("x,case_change", "Payment,-10", "Reserve,5"),
    ],
)
def test_like_claims_load(files, text):
    assert files.claims(text)[1].warnings == []


def test_lines_in_different_currencies_load_with_a_warning(files):
    assert said(files.claims(claims("line,ccy", "a,EUR", "b,JPY"))[1].warnings, "'EUR', 'JPY'", "a total")


def test_triangles_and_exposure_are_judged_too(files):
    for text in ("origin,dev,x,paid\n2020,1,Gross,5\n2021,1,Net,4\n", "x,AY,1,2\nGross,2020,5,7\nNet,2020,4,5\n"):
        with pytest.raises(InputError, match="--where x=Gross"):
            files.triangles(text)
    with pytest.raises(InputError, match="--where x=Earned"):
        files.exposure("year,x,premium\n2020,Written,5\n2021,Earned,4\n")


def with_volumes(premium, prior=""):
    return "AY,Premium,Prior,12,24\n" + "".join(
        f"{year},{premium},{prior},{cells}\n"
        for year, cells in [(2019, "900,2000"), (2020, "900,2000"), (2021, "900,")]
    )


@pytest.mark.parametrize(
    ("premium", "prior", "field", "column"),
    [
        (4, 2800, "premium", "Premium*1000"),
        (4_000_000, 2800, "premium", "Premium*0.001"),
        (4000, 0.7, "prior_ultimate", "Prior*premium"),
        (4000, "70%", "prior_ultimate", "Prior*premium"),
        (4000, 70, "prior_ultimate", "Prior*premium*0.01"),
        (4000, 2.8, "prior_ultimate", "Prior*1000"),
    ],
)
def test_another_scale_is_refused_until_its_factor_is_given(files, premium, prior, field, column):
    with pytest.raises(InputError) as error:
        files.triangles(with_volumes(premium, prior))
    assert f"--map '{field}={column}'" in str(error.value)
    file = files.triangles(with_volumes(premium, prior), mapping={field: column})
    assert file.cells.select("premium", "prior_ultimate").row(0) == pytest.approx((4000, 2800))
    assert file.warnings == []


def test_a_factor_of_one_confirms_a_scale(files):
    file = files.triangles(with_volumes(4), mapping={"premium": "Premium*1"})
    assert file.cells["premium"][0] == 4
    assert said(file.warnings, "another scale")


def test_a_prior_in_an_exposure_file_is_compared_with_its_premium(files):
    text = "year,premium,prior\n2020,4000,0.7\n"
    with pytest.raises(InputError, match=r"prior\*premium"):
        files.exposure(text)
    assert files.exposure(text, mapping={"prior_ultimate": "prior*premium"}).rows["prior_ultimate"][0] == 2800
    with pytest.raises(InputError, match="loss_ratio"):
        files.exposure("year,prior\n2020,0.7\n", mapping={"prior_ultimate": "prior*premium"})


def test_no_real_premium_is_doubted_at_any_valuation():
    cells = pl.read_csv(schedule_p_squares()[0]).rename({"insurer": "segment", "origin": "origin_month"})
    for year in range(1988, 2007):
        known = cells.filter(pl.col("origin_month") + pl.col("dev") - 1 <= year)
        assert all(off_scale(known, "premium", bases).is_empty() for bases in [("paid", "reported"), ("paid",)])


def long(*rows, headings="origin,dev,paid"):
    return "\n".join([headings, *rows])


@pytest.mark.parametrize("values", [("Actual", "Forecast"), ("Cumulative", "Incremental"), ("EUR", "kEUR")])
def test_further_unlike_cells_are_refused(files, values):
    text = long(f"2020,1,5,{values[0]}", f"2020,2,7,{values[1]}", headings="origin,dev,paid,x")
    with pytest.raises(InputError, match="splits the amounts"):
        files.triangles(text)
    assert files.triangles(text, where={"x": values[0]}).cells["paid"].to_list() == [5]


@pytest.mark.parametrize(("first", "second"), [("paid,x\n5,Gross", "paid,x\n7,Net"), ("paid\n5", "paid (000s)\n7")])
def test_the_files_of_one_load_are_judged_together(offline, first, second):
    offline.settings()
    for year, text in enumerate((first, second), 2020):
        offline.write(f"{year}.csv", "origin,valuation," + text.replace("\n", f"\n2020,{year},"))
    assert "in 2021.csv" in offline.refused("load", "triangles", "2020.csv", "2021.csv")


def test_sheets_of_gross_and_net_are_a_warning(files):
    rows = [["AY", 12, 24], [2020, 5, 7], [2021, 6]]
    for names, unlike in ((("Motor gross", "Motor net"), True), (("Motor", "Home"), False)):
        warnings = files.triangles(dict.fromkeys(names, rows), mapping={"line": "sheet"}).warnings
        assert said(warnings, "gross, ceded or net") == unlike


def test_a_line_that_is_the_sum_of_others_is_named(files):
    lines = {"a": (50, 70, 60), "b": (10, 40, 30), "c": (7, 8, 9), "Company": (60, 110, 90)}
    rows = (
        f"{at},{paid},{line}"
        for line in lines
        for at, paid in zip(("2020,1", "2020,2", "2021,1"), lines[line], strict=True)
    )
    (warning,) = files.triangles(long(*rows, headings="origin,dev,paid,line")).warnings
    assert "'Company' is the sum of 'a', 'b'" in warning


def test_other_scales_in_one_origin_or_one_basis(files):
    text = "AY,Premium,12,24\n2019,3000,900,2000\n2020,3000,900,2000\n2021,3,900,"
    assert said(files.triangles(text).warnings, "far too small", "line 4")
    rows = (f"2019,{age},{age},{age}000" for age in (1, 2, 3))
    with pytest.raises(InputError, match="another scale"):
        files.triangles(long(*rows, headings="origin,dev,paid,reported"))


def test_premium_for_the_year_to_date_is_refused(files):
    def quarters(amounts):
        rows = (f"{year}Q{at},{amount}" for year in (2020, 2021) for at, amount in enumerate(amounts, 1))
        return long(*rows, headings="period,premium")

    with pytest.raises(InputError, match="year to date"):
        files.exposure(quarters([100, 210, 300, 400]).replace("premium", "YTD"), mapping={"premium": "YTD"})
    assert said(files.exposure(quarters([100, 210, 300, 400])).warnings, "year to date")
    assert files.exposure(quarters([100, 110, 90, 130])).warnings == []
