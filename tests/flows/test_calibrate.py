"""Refitting the calibrated model's constants, and how the shipped ones do on their own data."""

import tomllib
from datetime import date

import pytest

from benchmarks.calibration import FITTED_CUTS, write_positive
from benchmarks.triangles import simulated
from data_contracts.settings import settings_from
from flows.calibrate import fitted_block, main
from reserving_engine.models.calibrated.blend import CONSTANTS, CalibratedOptions
from tasks.backtest.scores import mark_scored, score_models
from tests.flows.test_backtest import outcomes_of, planned
from tests.reference import DEMO_FILE, large_file

SQUARES = "schedule_p_squares_1988_1997.csv"


def options_of(block):
    settings = settings_from({"close": {"quantiles": []}} | tomllib.loads(block), "reserving.toml")
    return settings.options("calibrated", settings.assumptions)


def test_constants_refitted_on_a_quiet_book_suit_its_other_segments(tmp_path, capsys):
    rows = simulated(400, 6)
    rows.filter(rows["segment"] < 200).write_csv(tmp_path / "history.csv")
    rows.filter(rows["segment"] >= 200).write_csv(tmp_path / "others.csv")
    main([str(tmp_path / "history.csv"), "--cut", "1997-12-31"])
    block = capsys.readouterr().out
    assert "200 outcomes" in block

    def scored(**options):
        plan = planned(tmp_path / "others.csv", cuts=[date(1997, 12, 31)], models=["calibrated"], **options)
        return score_models(mark_scored(outcomes_of(plan))).row(0, named=True)

    default, refitted = scored(), scored(**{name: getattr(options_of(block), name) for name in CONSTANTS})
    assert refitted["quantile_score"] < default["quantile_score"]
    # Three standard errors of a share of 0.9 among 200.
    assert abs(refitted["coverage_90"] - 0.9) < 0.064 < default["coverage_90"] - 0.9


def test_too_few_outcomes_are_refused():
    with pytest.raises(SystemExit, match=r"Only 6 segments .* keep the default"):
        main([str(DEMO_FILE), "--cut", "1997-12-31"])


def test_the_default_constants_are_the_fitted_ones():
    cuts = [date(year, 12, 31) for year in FITTED_CUTS]
    block = fitted_block(None, str(large_file(SQUARES)), cuts, {"segment": "insurer"})
    fitted, shipped = (
        {name: getattr(each, name) for name in CONSTANTS} for each in (options_of(block), CalibratedOptions())
    )
    assert fitted == pytest.approx(shipped, rel=0.01)


def test_the_ranges_hold_on_schedule_p_where_macks_do_not(tmp_path):
    write_positive(large_file(SQUARES), file := tmp_path / "positive.csv")
    plan = planned(file, cuts=[date(1997, 12, 31)], models=["calibrated", "chain_ladder"], basis="paid")
    table = score_models(mark_scored(outcomes_of(plan)))
    ours, mack = table.filter(table["line"].is_null(), target="ultimate").rows(named=True)
    assert (ours["model"], ours["scored"]) == ("calibrated", 343)
    assert mack["coverage_90"] < 0.87 <= ours["coverage_90"] <= 0.93
    assert ours["above_995"] <= 0.015
    assert ours["ks"] < ours["ks_limit"] < mack["ks"]
    assert ours["quantile_score"] <= 0.7 * mack["quantile_score"]
