"""The backtest: its arithmetic by hand, its blindness to the future, and its stored results."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from data_contracts.errors import InputError
from reserving_engine.registry import MODELS
from tasks.backtest.outcomes import OUTCOMES, compare_with_outcomes
from tasks.backtest.plan import plan_backtest
from tasks.backtest.scores import mark_scored, score_models
from tests.reference import DEMO_FILE
from tests.samples import TRIANGLE

CUT = date(2022, 12, 31)
SQUARE = (
    TRIANGLE
    + """2020,4,230,230,400
    2021,3,253,260,400
    2022,2,330,350,500
    2022,3,350,360,500
    2023,1,100,200,500
"""
)


def planned(file=None, workspace=None, cuts=(), models=("chain_ladder",), basis=None, **options):
    return plan_backtest(workspace and str(workspace), file and str(file), cuts, models, basis, options, {})


def outcomes_of(plan):
    return pl.concat(
        compare_with_outcomes(plan.data.cut(day), settings).with_columns(cut_date=day)
        for day, settings in plan.settings.items()
    )


@pytest.fixture
def square(offline):
    return offline.folder / offline.write("square.csv", SQUARE)


def test_forecasts_and_outcomes_by_hand(square):
    found = outcomes_of(planned(square, cuts=[CUT], basis="paid"))
    ultimate, one_year = (found.filter(target=target).row(0, named=True) for target in ("ultimate", "one_year"))
    assert (ultimate["predicted"], ultimate["outcome"]) == pytest.approx((220 + 242 + 346.5, 220 + 253 + 350))
    assert (ultimate["horizon_age"], ultimate["premium"]) == (3, 1300)
    # Neither the new origin nor the new fourth age is part of the result.
    assert one_year["outcome"] == pytest.approx(220 + 253 + 330 * (220 + 253) / (200 + 220))
    assert one_year["percentile"] > 0.5


def test_an_ultimate_that_is_not_known_yet_is_not_scored(offline):
    file = offline.folder / offline.write("t.csv", SQUARE.replace("2022,3,350,360,500", ""))
    assert set(outcomes_of(planned(file, cuts=[CUT]))["target"]) == {"one_year"}


def test_a_tail_is_taken_off_the_forecast(square):
    plan = planned(square, cuts=[CUT], models=["bornhuetter_ferguson"], loss_ratio=0.5, pattern=[0.4, 0.3, 0.2, 0.1])
    predicted = outcomes_of(plan).filter(target="ultimate", basis="paid")["predicted"].item()
    assert predicted == pytest.approx(220 + (220 + 200 * 0.2) + (150 + 250 * 0.5))


@pytest.mark.parametrize("through_warehouse", [False, True])
def test_nothing_after_the_cut_reaches_a_fit(offline, through_warehouse):
    real = pl.read_csv(DEMO_FILE).filter(pl.col("line").is_in(pl.col("line").unique().sort().head(2).implode()))
    later = pl.col("origin") + pl.col("dev") - 1 > 1997
    amounts = pl.col("paid", "reported", "booked_ultimate", "premium")
    altered = real.with_columns(pl.when(later).then(amounts * 3 + 17).otherwise(amounts))
    found = []
    for name, rows in (("real", real), ("altered", altered)):
        rows.write_csv(file := offline.folder / f"{name}.csv")
        source = {"file": file}
        if through_warehouse:
            offline.ok("init", "-w", name)
            offline.ok("load", "triangles", file, "-w", name)
            source = {"workspace": offline.folder / name}
        found.append(outcomes_of(planned(**source, cuts=[date(1997, 12, 31)], models=list(MODELS), loss_ratio=0.7)))
    forecasts = [rows.filter(target="ultimate").drop("outcome", "percentile", "quantile_loss") for rows in found]
    assert_frame_equal(*forecasts, check_exact=True)
    assert forecasts[0]["predicted"].count() > len(MODELS)
    assert (found[0]["outcome"] != found[1]["outcome"]).all()


def test_default_cuts_have_five_origins_and_a_year_of_hindsight():
    assert [day.year for day in planned(DEMO_FILE).settings] == list(range(1992, 2007))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({}, "No year end has 5 origins"),
        ({"cuts": [date(2024, 12, 31)]}, "from 2020-12-31 to 2023-12-31"),
        ({"cuts": [date(2022, 6, 30)]}, "must end an origin period"),
        ({"cuts": [CUT], "models": ["chain_lader"]}, "Did you mean 'chain_ladder'"),
        ({"cuts": [CUT], "latest_period": 3}, "Did you mean 'latest_periods'"),
    ],
)
def test_a_wrong_request_names_the_remedy(square, request_, message):
    with pytest.raises(InputError, match=message):
        planned(square, **request_)


def test_models_are_compared_on_the_same_cases():
    errors = {
        "steady": [1, 1, 1, 1, 50],
        "choosy": [2, -2, 2, -2, None],
        "rare": [0, None, None, None, 0],
        "never": [None] * 5,
    }
    rows = [
        {"line": "motor", "segment": str(case), "basis": "paid", "model": model, "target": "ultimate"}
        | {"premium": 100.0, "latest": 10.0, "outcome": 60.0}
        | (
            {"status": "refused"}
            if error is None
            else {"status": "ok", "predicted": 60.0 + error, "quantile_loss": float(abs(error))}
        )
        for model, by_case in errors.items()
        for case, error in enumerate(by_case)
    ]
    table = score_models(mark_scored(pl.DataFrame(rows, schema=OUTCOMES).with_columns(cut_date=CUT)))
    assert table.filter(line="motor").select("model", "rank", "refused", "scored", "bias", "quantile_score").rows() == [
        ("steady", 1, 0, 4, 0.01, 0.01),
        ("choosy", 2, 1, 4, 0.0, 0.02),
        ("never", None, 5, 0, None, None),
        ("rare", None, 3, 1, 0.0, 0.0),
    ]


def test_the_command_stores_in_a_workspace_and_runs_without_one(product, tmp_path_factory):
    product.ok("load", "triangles", DEMO_FILE)
    printed = product.json("backtest", "--cut", "1997-12-31", "--cut", "1998-12-31", "--model", "chain_ladder")
    stored = product.json("export", "backtest_scores")
    overall = {(row["target"], row["basis"]): row["ks"] for row in stored if row["line"] is None}
    assert overall == {(row["target"], row["basis"]): row["ks"] for row in printed}
    assert {row["scored"] for row in printed} == {12}
    expected = product.column("SELECT expected FROM backtest_pp WHERE basis = 'paid' AND target = 'ultimate'")
    assert expected == pytest.approx(np.arange(1, 13) / 13)

    assert "chain_ladder" in product.ok("backtest", DEMO_FILE, "--cut", "1997-12-31", "--model", "chain_ladder").out
    assert [row["source"] for row in product.json("export", "backtests")] == ["warehouse", DEMO_FILE.name]
    assert product.column("SELECT DISTINCT backtest_id FROM backtest_outcomes") == [2]

    product.folder = tmp_path_factory.mktemp("elsewhere")
    assert "Nothing is stored" in product.ok("backtest", DEMO_FILE, "--cut", "1997-12-31").err
    assert not list(product.folder.iterdir())
