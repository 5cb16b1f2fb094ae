"""Friedland's examples through `reserving fit`, against the book and against chainladder-python 0.10.1."""

import pytest

from tests.friedland import BOOK, CAPE_COD, XYZ, fitted


@pytest.mark.parametrize(
    ("name", "model", "basis", "options", "origin", "ultimate"),
    [
        (
            "us_industry_auto.csv",
            "chain_ladder",
            "paid",
            {"average": "simple", "latest_periods": 3, "tail": 1.002},
            "2007",
            65_079_626,
        ),
        ("xyz_auto_bi.csv", "chain_ladder", "paid", {"latest_periods": 2, "tail": 1.01}, "total", 605_030),
        ("xyz_auto_bi.csv", "chain_ladder", "reported", {"latest_periods": 2}, "total", 514_929),
        ("xyz_with_priors.csv", "expected_loss", "paid", {}, "total", 561_516),
        ("xyz_with_priors.csv", "bornhuetter_ferguson", "paid", {"latest_periods": 2, "tail": 1.01}, "total", 554_470),
        ("xyz_auto_bi.csv", "cape_cod", "reported", CAPE_COD, "total", 504_300),
    ],
)
def test_the_books_ultimates(offline, name, model, basis, options, origin, ultimate):
    assert fitted(offline, name, model, basis, **options)[origin]["ultimate"] == pytest.approx(ultimate, rel=BOOK)


def test_the_books_cape_cod_can_be_re_performed_from_the_output(offline):
    rows = fitted(offline, "xyz_auto_bi.csv", "cape_cod", "reported", **CAPE_COD)
    assert rows.pop("total")["ibnr"] == pytest.approx(54_674, rel=BOOK)
    assert rows["2008"]["prior"] / rows["2008"]["premium"] == pytest.approx(0.708, abs=5e-4)
    assert rows["2008"]["to_ultimate"] == pytest.approx(2.551)
    for row in rows.values():
        assert row["latest"] + row["prior"] * (1 - 1 / row["to_ultimate"]) == pytest.approx(row["ultimate"])
        assert row["loss_ratio"] == pytest.approx(row["ultimate"] / row["premium"])


def test_a_cost_for_each_head(offline):
    rows = fitted(
        offline, "gl_self_insurer.csv", "expected_loss", "reported", "--map", "exposure=Population", loss_cost=3.5
    )
    assert rows["2008"]["ultimate"] == pytest.approx(2_765_000)


@pytest.mark.parametrize(
    ("name", "model", "basis", "options", "figure", "peer"),
    [
        ("med_mal.csv", "chain_ladder", "reported", {"case_trend": 0.15}, "ibnr", 152_054_724.01),
        ("wc_self_insurer.csv", "chain_ladder", "paid", {"settlement": "exponential"}, "ultimate", 84_076_689.08),
        (
            "wc_self_insurer.csv",
            "chain_ladder",
            "reported",
            {"case_trend": 0.05},
            "ultimate",
            87_446_410.30,
        ),
        ("us_industry_auto.csv", "chain_ladder", "paid", {"average": "geometric"}, "ultimate", 573_094_533.12),
        ("us_industry_auto.csv", "cape_cod", "paid", {"trend": 0.03, "decay": 0.75}, "ultimate", 578_673_197.62),
        ("us_industry_auto.csv", "cape_cod", "paid", {"decay": 0.5}, "ultimate", 571_854_896.55),
        ("us_industry_auto.csv", "cape_cod", "paid", {"trend": 0.05}, "ultimate", 593_016_467.25),
    ],
)
def test_chainladder_pythons_figures(offline, name, model, basis, options, figure, peer):
    # It measures a trend in days, and we in whole years.
    exactly = 1e-5 if "trend" in options else 1e-9
    assert fitted(offline, name, model, basis, **options)["total"][figure] == pytest.approx(peer, rel=exactly)


def test_the_exhibits_hold_the_averages_the_factors_and_the_diagnostics(offline):
    flags = ("--exhibit", "--model", "cape_cod", "--set", "latest_periods=2", "--set", "tail=1.01")
    figures = {
        (row["exhibit"], row["basis"], row["row"], row["column"]): row["value"]
        for row in offline.json("fit", XYZ, *flags)
    }
    # Paid at 12 and 24 months of the latest three origins that have both.
    opening, closing = (3043, 3531, 3529), (12219, 11778, 11865)
    ratios = [after / before for before, after in zip(opening, closing, strict=True)]
    expected = {
        ("link_ratios", "paid", "2007", "12-24"): ratios[2],
        ("link_ratios", "paid", "Volume, latest 3", "12-24"): sum(closing) / sum(opening),
        ("link_ratios", "paid", "Simple, latest 3", "12-24"): sum(ratios) / 3,
        ("link_ratios", "paid", "Selected", "12-24"): sum(closing[1:]) / sum(opening[1:]),
        ("link_ratios", "paid", "Selected", "Tail"): 1.01,
        ("link_ratios", "paid", "Share developed", "Tail"): 1 / 1.01,
        ("origins", None, "2008", "Case reserves"): 18632 - 3409,
        ("paid_to_reported", None, "2008", "12"): 3409 / 18632,
        ("average_case", None, "2008", "12"): (18632 - 3409) / (1036 - 276),
        ("closure_rate", None, "2008", "12"): 276 / 1036,
        ("frequency_on_premium", None, "2008", "12"): 1e6 * 1036 / 47797,
        ("severity", None, "2008", "12"): 18632 / 1036,
    }
    assert {key: figures[key] for key in expected} == pytest.approx(expected)
    printed = offline.ok("fit", XYZ, *flags).out
    assert f"({ratios[0]:.4f})" in printed
    assert "In brackets, left out: Not among the latest 2 diagonals" in printed


@pytest.mark.parametrize(
    "text",
    [
        "months,to_ultimate\n12,4\n24,2\n36,1.25",
        "Age (months);Factor\n36;1,25\n12;2\n24;1,6",
        "name,basis,months,developed\na,paid,12,25%\na,paid,24,50%\na,paid,36,80%\na,Incurred,12,1\nb,paid,12,0.1",
    ],
)
def test_a_benchmark_file_in_any_of_its_forms(offline, text):
    triangle = offline.write("t.csv", "origin,dev,paid\n2022,1,100\n2022,2,190\n2023,1,100")
    flags = ("--set", f"benchmark={offline.write('b.csv', text)}", "--set", "benchmark_name=a")
    assert [row["ultimate"] for row in offline.json("fit", triangle, *flags)] == pytest.approx([380, 400, 780])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("months,developed\n12,45\n24,100", "Write 0.45 or 45%"),
        ("months,cdf\n12,2\n12,3", "given twice"),
        ("months,cdf\n12,2\n36,1", "no age of 24 months"),
        ("age,cdf\n1,2\n2,1", "no age of 12 months"),
        ("months,value\n12,2", "one of `to_ultimate`"),
        ("name,months,cdf\na,12,2\nb,12,3", "set benchmark_name to one of: a, b"),
    ],
)
def test_a_doubtful_benchmark_is_refused(offline, text, message):
    assert message in offline.refused("fit", XYZ, "--set", f"benchmark={offline.write('b.csv', text)}")


PAID, REPORTED = (0.3, 0.6, 0.85, 0.95, 1, 1, 1, 1), (0.6, 0.85, 0.95, 1, 1, 1, 1, 1)


def settled_book(product):
    rows = [f"{2017 + i},{j + 1},{1000 * PAID[j]},{1000 * REPORTED[j]},1400" for i in range(8) for j in range(8 - i)]
    return product.write("t.csv", "\n".join(["origin,dev,paid,reported,premium", *rows]))


def test_under_inflation_the_default_adds_no_tail_to_a_settled_book(offline):
    index = ", ".join(f"{{ period = {2017 + year}, index = {1.05**year} }}" for year in range(8))
    flags = ("--model", "selected", "--set", f"inflation_index={index}", "--set", "future_inflation=0.05")
    total = offline.json("fit", settled_book(offline), *flags)[-1]
    assert (total["tail"], total["reserve"]) == pytest.approx((0, 700 + 400 + 150 + 50), abs=5)


def test_a_pick_for_one_basis_leaves_the_defaults_other_basis_alone(offline):
    flags = ("--model", "selected", "--basis", "paid", "--set", "factors={ months = 12, factor = 2 }")
    assert offline.json("fit", settled_book(offline), *flags)[-1]["reserve"] == pytest.approx(1300)


def march_book(product):
    """Rates rise 20% on 1 January 2024, so that year earns 10% more."""
    rows = [
        f"{year},{year + age}-03-31,{amount},{premium},{count},40"
        for year, premium in ((2022, 1000), (2023, 1000), (2024, 1100))
        for age, (amount, count) in enumerate(((50, 5), (600, 20), (700, 20))[: 2025 - year])
    ]
    return product.write("t.csv", "\n".join(["origin,valuation,paid,premium,claim_count,exposure", *rows]))


def test_a_share_of_a_whole_years_premium_is_at_that_years_rates(offline):
    options = ("loss_ratio=0.7", "prior_origin=2023", "rate_changes={ date = 2024-01-01, change = 0.2 }")
    rows = offline.json("fit", march_book(offline), "--model", "expected_loss", *(f"--set={each}" for each in options))
    assert [row["prior"] for row in rows[:3]] == pytest.approx([700, 700, 700 / 4])


def test_a_steady_frequency_is_steady_in_a_part_year(offline):
    figures = offline.json("fit", march_book(offline), "--exhibit")
    assert {row["value"] for row in figures if row["exhibit"] == "frequency"} == {500}
