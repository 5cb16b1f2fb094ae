"""`reserving fit`, and the shapes of cumulative triangle that it must get right."""

import math
import subprocess
import sys

import pytest
from scipy.stats import lognorm

from tests.reference import DATA, DEMO_FILE, expected_classic, rows
from tests.samples import TRIANGLE

COLUMNS = "line segment basis model origin latest ultimate reserve se process_se parameter_se one_year_se status reason"


def ultimates(product, text, *flags):
    return {row["origin"]: row["ultimate"] for row in product.json("fit", product.write("t.csv", text), *flags)}


def test_each_segment_is_valued_at_its_own_latest_diagonal(offline):
    printed = offline.json("fit", DATA / "classic_triangles.csv", "--quantiles", "0.95")
    assert set(COLUMNS.split()) <= set(printed[0])
    totals = [row for row in printed if row["origin"] == "total"]
    assert len(totals) == 6
    for row in totals:
        reserve, se = (expected_classic(row["line"], "mack", name)["total"] for name in ("reserve", "se"))
        assert (row["reserve"], row["se"]) == pytest.approx((reserve, se), rel=1e-8)
        if reserve > 0:
            inflation = 1 + (se / reserve) ** 2
            law = lognorm(s=(math.log(inflation)) ** 0.5, scale=reserve / inflation**0.5)
            assert row["q0.95"] == pytest.approx(law.ppf(0.95))


def test_as_of_ignores_later_cells(offline):
    printed = offline.json("fit", DEMO_FILE, "--as-of", "2001-12-31", "--basis", "reported")
    expected = {
        row["line"]: float(row["reserve"])
        for row in rows(DATA / "expected_schedule_p_lines_chain_ladder.csv")
        if (row["basis"], row["valuation_date"]) == ("reported", "2001-12-31")
    }
    assert {row["line"]: row["reserve"] for row in printed if row["origin"] == "total"} == pytest.approx(
        expected, abs=0.01
    )


def test_numbered_origins_and_increments(offline):
    flags = ("--incremental", "--map", "paid=incremental", "--set", "estimation_error=time_series")
    *origins, total = offline.json("fit", DATA / "buhlmann_moriconi_triangle.csv", *flags)
    assert [row["origin"] for row in origins] == [str(number) for number in range(10)]
    assert total["reserve"] == pytest.approx(6_047_064, abs=0.5)


def test_the_order_of_rows_changes_nothing(offline):
    header, *body = TRIANGLE.split()
    assert offline.json("fit", offline.write("a.csv", TRIANGLE)) == offline.json(
        "fit", offline.write("b.csv", "\n".join([header, *reversed(body)]))
    )


def test_a_refused_model_is_a_row_and_only_all_refused_is_a_failure(offline):
    file = offline.write("t.csv", TRIANGLE)
    printed = offline.json("fit", file, "--model", "chain_ladder", "--model", "benktander")
    assert {(row["status"], row["ultimate"]) for row in printed if row["model"] == "benktander"} == {("refused", None)}
    assert "loss_ratio" in offline.refused("fit", file, "--model", "benktander")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--model", "chainladder"), "Did you mean 'chain_ladder'"),
        (("--set", "averag=simple"), "Did you mean 'average'"),
        (("--set", "average=mean"), "'volume'"),
        (("--set", "latest_periods=0"), "1 or more"),
        (("--model", "benktander", "--set", "loss_ratio=70"), "0.7 for 70%"),
        (("--as-of", "2030-12-31"), "beyond the data"),
        (("--as-of", "2021-06-30"), "does not end a period"),
    ],
)
def test_mistakes_get_a_remedy(offline, flags, said):
    assert said in offline.refused("fit", offline.write("t.csv", TRIANGLE), *flags)


def test_duplicates_are_never_summed(offline):
    assert "origin 2021, age 2" in offline.refused("fit", offline.write("t.csv", TRIANGLE + "2021,2,220,250,400"))


def test_an_origin_without_rows_is_unknown_and_shifts_nothing(offline):
    text = "origin,dev,paid\n2019,1,100\n2019,2,200\n2019,3,300\n2019,4,330\n2021,1,100\n2021,2,200\n2022,1,50"
    assert ultimates(offline, text) == pytest.approx(
        {"2019": 330, "2020": None, "2021": 330, "2022": 165, "total": 825}
    )
    assert "origin 2020" in offline.json("fit", "t.csv")[0]["reason"]


def test_a_diagonal_without_rows_is_unknown(offline):
    cells = [(2018 + origin, age) for origin in range(6) for age in range(1, 4) if origin + age in (1, 2, 4, 5, 6)]
    text = "origin,dev,paid\n" + "\n".join(f"{origin},{age},{10 * 2**age}" for origin, age in cells)
    assert ultimates(offline, text) == pytest.approx(
        dict.fromkeys(map(str, range(2019, 2024)), 80) | {"2018": 80, "total": 480}
    )


def test_an_age_without_rows_is_refused_by_name(offline):
    text = "origin,dev,paid\n2020,1,100\n2020,3,220\n2021,1,100\n2022,1,150"
    assert "ages 1, 2" in offline.refused("fit", offline.write("t.csv", text))


def test_history_that_starts_part_way_through_an_origin(offline):
    text = "origin,dev,paid\n2020,2,200\n2020,3,220\n2021,1,100\n2021,2,220\n2022,1,150"
    assert ultimates(offline, text)["2022"] == pytest.approx(150 * 2.2 * 1.1)


def test_one_origin_only(offline):
    text = "origin,dev,paid,prior_ultimate\n2020,1,100,400\n2020,2,200,400"
    assert ultimates(offline, text) == {"2020": 200, "total": 200}
    assert offline.json("fit", "t.csv")[0]["code"] == "nothing_to_project"
    flags = ("--model", "bornhuetter_ferguson", "--set", "pattern=0.3,0.3,0.4")
    assert ultimates(offline, text, *flags)["total"] == pytest.approx(360)


def test_one_diagonal_only(offline):
    text = "origin,dev,paid,prior_ultimate\n2020,3,220,300\n2021,2,220,300\n2022,1,150,400"
    assert "No origin is known at both" in offline.refused("fit", offline.write("t.csv", text))
    flags = ("--model", "bornhuetter_ferguson", "--set", "pattern=0.5,0.4,0.1")
    assert ultimates(offline, text, *flags) == pytest.approx({"2020": 220, "2021": 250, "2022": 350, "total": 820})


def test_more_ages_than_origins(offline):
    text = "origin,dev,paid\n2019,1,100\n2019,2,200\n2019,3,300\n2019,4,330\n2020,1,50\n2020,2,100\n2020,3,200"
    assert ultimates(offline, text) == pytest.approx({"2019": 330, "2020": 220, "total": 550})


def test_ages_in_months_at_mid_year(offline):
    text = "origin,dev,paid\n2020,6,50\n2020,18,200\n2020,30,250\n2021,6,60\n2021,18,240\n2022,6,40"
    assert ultimates(offline, text) == pytest.approx({"2020": 250, "2021": 300, "2022": 100, "total": 650})


def test_at_mid_year_an_older_origin_known_only_at_its_first_age_is_unknown(offline):
    text = "origin,dev,paid\n2020,6,50\n2020,18,200\n2020,30,250\n2021,6,60\n2022,6,40"
    assert ultimates(offline, text) == pytest.approx({"2020": 250, "2021": None, "2022": 100, "total": 350})


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        (["--help"], {"numpy", "polars", "pydantic"}),
        (["--version"], {"numpy", "polars", "pydantic"}),
        (["fit", str(DEMO_FILE)], {"duckdb", "scipy", "pandas"}),
    ],
)
def test_quick_commands_import_nothing_slow(arguments, unused):
    script = f"import sys, atexit, flows.cli; atexit.register(lambda: print(*sys.modules)); flows.cli.main({arguments})"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "flows.cli.flags" in printed
    assert not (unused | {"prefect", "great_expectations", "rich"}) & set(printed.splitlines()[-1].split())


@pytest.mark.parametrize("name", ["reported-below-paid.csv", "heading-meaning.csv"])
def test_the_data_checks_of_a_close_are_run(offline, name):
    totals = {row["basis"]: row for row in offline.json("fit", DATA / "cases" / name) if row["origin"] == "total"}
    assert (totals["paid"]["status"], totals["reported"]["status"]) == ("ok", "warning")
    assert {"ultimate_below_paid", "paid_above_reported"} <= set(totals["reported"]["code"].split(","))
    assert "paid is above reported" in totals["paid"]["reason"]


@pytest.mark.parametrize(("count", "ending"), [(1, "2010 age 3"), (8, "2015 age 3 and 2 more")])
def test_a_data_warning_names_six_cells_and_counts_the_rest(offline, count, ending):
    cells = [
        f"{2010 + origin},{age},{90 if age >= 3 and origin < count else 50 * min(age, 2)}"
        for origin in range(10)
        for age in range(1, 11 - origin)
    ]
    file = offline.write("t.csv", "\n".join(["origin,dev,paid", *cells]))
    assert f"{ending}: paid falls" in offline.json("fit", file)[-1]["reason"]


def test_financial_years_need_their_year_end(offline):
    file = DATA / "cases" / "fiscal-year-unsaid.csv"
    assert "year_end_month in reserving.toml, or --year-end-month 6" in offline.refused("fit", file)
    assert offline.json("fit", file, "--year-end-month", 6)[-1]["reserve"] == pytest.approx(80.24, abs=0.005)
    offline.ok("fit", offline.write("t.csv", file.read_text().replace("FY", "")))


@pytest.mark.parametrize(
    ("heading", "youngest", "reserve", "said"),
    [
        ("Earned premium", 500, 250, "taken as earned to the valuation date"),
        ("Earned premium", 1000, 250, "taken as that of the whole origin"),
        ("whole premium", 500, 125, "taken as that of the whole origin"),
        ("premium to date", 1000, 500, "taken as earned to the valuation date"),
    ],
)
def test_premium_part_way_through_the_youngest_origin(offline, heading, youngest, reserve, said):
    text = (DATA / "cases" / "midyear-earned-premium.csv").read_text()
    file = offline.write("t.csv", text.replace("Earned premium", heading).replace("2024,500", f"2024,{youngest}"))
    command = ("fit", file, "--model", "bornhuetter_ferguson", "--set", "loss_ratio=0.7", "--map", f"premium={heading}")
    assert offline.json(*command)[-2]["reserve"] == pytest.approx(reserve)
    assert said in offline.ok(*command).err


def test_earlier_origins_show_that_premium_is_to_date(offline):
    text = "origin,dev,paid,premium\n2023,6,100,500\n2023,18,700,1000\n2024,6,200,1000"
    flags = ("--model", "expected_loss", "--set", "loss_ratio=0.7", "--ages", "months")
    assert ultimates(offline, text, *flags)["2024"] == pytest.approx(700)
