"""Closes that keep the last one's pattern or ultimates, or take a benchmark from a file."""

import lzma

import pytest

from tests.reference import DATA
from tests.samples import BOTH_YEARS
from tests.warehouse.test_released_warehouses import JUDGEMENT, MODELS

# At 2022 the paid factors are 2.1 and 1.1, and the chain ladder's ultimates 220, 242 and 346.5.
KEEPING = """
    [[selection]]
    use = "chain_ladder"
    [[assumptions]]
    loss_ratio = 0.6
    [[assumptions]]
    from = 2023-01-01
    pattern_from = "last_close"
    prior_from = "last_close"
"""
LATEST = "valuation_date = '2023-12-31' AND basis = 'paid'"


def test_the_pattern_is_kept_and_the_ultimates_become_priors(product):
    product.settings(KEEPING, MODELS)
    product.load("triangles", BOTH_YEARS)
    product.close("--from", "2022-12-31", "--every", "year")
    figures = f"SELECT {{}} FROM workings WHERE {LATEST} AND model = ? ORDER BY origin"
    assert product.column(figures.format("ultimate"), "chain_ladder") == pytest.approx(
        [231, 242 * 1.05, 363 * 1.05, 231 * 1.05]
    )
    premium = product.column(figures.format("premium"), "chain_ladder")[-1]
    priors = product.column(figures.format("prior"), "bornhuetter_ferguson")
    assert priors == pytest.approx([220, 242, 346.5, 0.6 * premium])
    factors = product.rows(
        f"SELECT volume_all, last_factor, factor, factor_from FROM patterns WHERE {LATEST} ORDER BY age"
    )
    assert factors[0] == (pytest.approx(750 / 350), pytest.approx(2.1), pytest.approx(2.1), "last close")
    assert "is confirmed" in product.ok("verify").out
    assert {row["change"] for row in product.json("close", "--dry-run")} == {0}


def test_a_tail_is_kept_once_and_through_the_quarters(product):
    shares = {
        3: 0.1,
        6: 0.25,
        9: 0.38,
        12: 0.5,
        15: 0.6,
        18: 0.68,
        21: 0.75,
        24: 0.8,
        27: 0.84,
        30: 0.87,
        33: 0.89,
        36: 0.9,
    }
    rows = [
        f"{2020 + origin},{months},{1000 * share * (1.2 if 12 * origin + months > 24 and months > 12 else 1)}"
        for origin in range(3)
        for months, share in shares.items()
        if 12 * origin + months <= 36
    ]
    product.settings('[[assumptions]]\ntail = 1.25\n[[assumptions]]\nfrom = 2022-01-01\npattern_from = "last_close"')
    product.load("triangles", "\n".join(["origin,dev,paid", *rows]), "--ages", "months")
    product.close("--from", "2021-12-31")
    kept = product.column("SELECT to_ultimate FROM patterns WHERE valuation_date = '2022-12-31' ORDER BY age")
    assert kept[:2] == pytest.approx([1.6 * 1.25, 1.25])
    assert 1 < kept[2] < 1.25


def test_the_pattern_of_a_release_that_stored_none_is_kept(offline, prefect_server):
    (offline.folder / "warehouse.duckdb").write_bytes(lzma.decompress((DATA / "warehouse_v12.duckdb.xz").read_bytes()))
    keeping = '[[assumptions]]\nfrom = 2023-01-01\npattern_from = "last_close"\n[claims]\ncomplete_to = 2023-12-31'
    offline.settings(JUDGEMENT + keeping, MODELS)
    offline.close()
    kept = offline.column(f"SELECT factor FROM patterns WHERE {LATEST} AND line = 'motor' ORDER BY age")
    assert kept == pytest.approx([2.1, 1.1, 1, 1])


def test_a_close_records_its_benchmark_and_says_when_a_prior_would_move_on(product):
    product.write("market.csv", "months,to_ultimate\n12,2.5\n24,1.2\n36,1.1\n48,1")
    product.settings('[[assumptions]]\nbenchmark = "market.csv"\nloss_ratio = 0.6\ntrend = 0.02', MODELS)
    product.load("triangles", BOTH_YEARS)
    product.close()
    factors = product.column(f"SELECT to_ultimate FROM patterns WHERE {LATEST} ORDER BY age")
    assert factors == pytest.approx([2.5, 1.2, 1.1, 1])
    assert "prior_not_anchored" in product.column("SELECT check_name FROM validation_results")
    product.write("market.csv", "months,to_ultimate\n12,9")
    assert "is confirmed" in product.ok("verify").out


def test_a_young_pattern_is_not_kept_for_ages_that_it_never_reached(product):
    product.settings('selection = "single"\n[[assumptions]]\npattern_from = "last_close"')
    cells = [
        (origin, age, amount) for origin in range(2020, 2025) for age, amount in enumerate((30, 60, 80, 90, 92), 1)
    ]
    rows = [f"{origin},{age},{amount}" for origin, age, amount in cells if origin + age <= 2025]
    product.load("triangles", "\n".join(["origin,dev,paid", *rows]))
    product.close("--from", "2021-12-31")
    latest = "SELECT {} WHERE year(valuation_date) = 2024 AND model = ?"
    assert product.value(latest.format("reserve FROM reserve_totals"), "chain_ladder") == pytest.approx(
        2 + 12 + 32 + 62
    )
    # The default keeps the tail that it guessed from two ages, and says that this no longer fits.
    assert "kept_pattern_far_from_data" in product.value(latest.format("code FROM fit_status"), "selected")


def test_a_tail_that_a_kept_pattern_overrules_is_not_dropped_in_silence(product):
    product.settings('[[assumptions]]\npattern_from = "last_close"\n[[assumptions]]\nfrom = 2023-01-01\ntail = 1.1')
    product.load("triangles", BOTH_YEARS)
    product.close("--from", "2022-12-31", "--every", "year")
    reason = product.value(f"SELECT reason FROM fit_status WHERE {LATEST} AND model = 'chain_ladder'")
    assert "does not take tail beside a kept pattern" in reason
