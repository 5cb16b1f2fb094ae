"""A single selection: its rules, its errors, and what stands beside it."""

import numpy as np
import polars as pl
import pytest

from data_contracts.errors import InputError
from reserving_engine.selection.law import one_year_law, reserve_law
from tasks.finance.selected_totals import selected_totals
from tests.tasks.valuing import frame, results, valued

SINGLE = (
    '[close]\nselection = "single"\nmodels = ["chain_ladder", "bornhuetter_ferguson", "cape_cod", "expected_loss"]\n'
)
# Chain ladder: on paid 200, 220 and 300 (factors 1.5 and 4/3); on reported 210, 231 and 252 (1.2 and 7/6).
BOOK = """
    origin,dev,paid,reported,premium
    2021,1,100,150,300
    2021,2,150,180,300
    2021,3,200,210,300
    2022,1,110,165,330
    2022,2,165,198,330
    2023,1,150,180,400
"""
ENDED = "[[assumptions]]\nmodel = 'default'\npattern = [0.6, 0.25, 0.15]"
OVERRIDE = "[[overrides]]\nline = 'all'\norigin = '2023'\nfrom = 2023-12-31\nreason = 'A ruling'\nauthor = 'me'\n"


def ultimates(valuation, basis="paid"):
    return results(valuation, basis=basis)["ultimate"].to_list()[:-1]


def status(valuation):
    return valuation.fits.status.filter(model="selected").row(0, named=True)


def test_weights_over_bases_and_models_give_one_ultimate():
    rule = '[[selection]]\nuse = { "paid.chain_ladder" = 0.25, reported.chain_ladder = 0.75 }'
    valuation, flows, _ = valued(frame(BOOK), SINGLE + rule)
    assert ultimates(valuation) == ultimates(valuation, "reported") == pytest.approx([207.5, 228.25, 264])
    assert results(valuation, basis="reported")["latest"].to_list() == [210, 198, 180, 588]
    paid, reported = (flows.filter(basis=basis).drop("basis") for basis in ("paid", "reported"))
    assert paid.equals(reported) and paid["payment"].sum() == pytest.approx(699.75 - 515)
    row = valuation.tables["selected_origins"].row(2, named=True)
    assert [row[name] for name in ("paid", "case_reserve", "ibnr", "reserve", "loss_ratio")] == pytest.approx(
        [150, 30, 84, 114, 0.66]
    )


def test_a_model_without_a_basis_is_weighed_equally_on_both():
    valuation, *_ = valued(frame(BOOK), SINGLE + '[[selection]]\nuse = "chain_ladder"')
    assert ultimates(valuation) == pytest.approx([205, 225.5, 276])
    assert set(valuation.choices["model"]) == {"paid.chain_ladder", "reported.chain_ladder"}


def test_a_model_fitted_again_under_a_name_of_the_users():
    rules = """
        [[assumptions]]
        factors = [{age = 1, factor = 2.0}]
        [[assumptions]]
        name = "with tail"
        model = "chain_ladder"
        tail = 1.1
        [[selection]]
        use = "paid.with tail"
    """
    valuation, *_ = valued(frame(BOOK), SINGLE + rules)
    assert ultimates(valuation) == pytest.approx([220, 242, 440])
    assert results(valuation, "chain_ladder")["ultimate"].to_list()[:-1] == pytest.approx([200, 220, 400])
    by_basis, *_ = valued(frame(BOOK), rules.replace("paid.", ""))
    assert ultimates(by_basis) == pytest.approx([220, 242, 440])


@pytest.mark.parametrize("close", [SINGLE, ""])
@pytest.mark.parametrize(
    ("figure", "ultimate"), [("ultimate = 333", 333), ("ibnr = 50", 230), ("loss_ratio = 0.8", 320)]
)
def test_an_override_is_an_ultimate_an_ibnr_or_a_loss_ratio(close, figure, ultimate):
    valuation, *_ = valued(frame(BOOK), close + OVERRIDE + figure)
    assert [ultimates(valuation, basis)[2] for basis in ("paid", "reported")] == pytest.approx([ultimate] * 2)


def test_a_departure_from_the_default_widens_the_range_by_its_size():
    ours = results(valued(frame(BOOK), SINGLE)[0])
    theirs = results(valued(frame(BOOK), SINGLE + OVERRIDE + f"ultimate = {ours['ultimate'][2] + 100}")[0])
    assert (theirs["msep"] - ours["msep"]).to_list() == pytest.approx([0, 0, 100**2, 100**2], abs=1e-6)


def test_a_model_without_an_error_still_gets_the_range():
    rules = '[[assumptions]]\nloss_ratio = 0.7\n[[selection]]\nuse = "expected_loss"\n'
    rules += "[[risk_adjustment]]\npercentile = 0.75"
    valuation, _, totals = valued(frame(BOOK), SINGLE + rules)
    total = totals.filter(level="portfolio", model="selected", basis="paid")
    reserve, se, one_year_se = (total[name].to_numpy() for name in ("reserve", "se", "one_year_se"))
    assert reserve == pytest.approx([0.7 * 1030 - 515]) and se > 0
    stored = valuation.fits.ranges.filter(pl.col("origin_month").is_null(), model="selected", level=0.75)
    assert set(stored["source"]) == {"calibrated"}
    assert total["risk_adjustment"][0] == pytest.approx(stored["quantile"][0] - reserve[0])
    assert stored["quantile"][0] == pytest.approx(reserve_law(reserve, se).quantile(np.array([0.75])).item())
    assert total["reserve_risk"][0] == pytest.approx(
        one_year_law(reserve, se, one_year_se).quantile(np.array([0.995])).item()
    )


def test_lines_with_one_basis_take_part_and_one_without_paid_is_marked():
    exact = "origin,dev,{}\n2021,1,50\n2021,2,100\n2021,3,100\n2022,1,60\n2022,2,120\n2023,1,70"
    rows = pl.concat([frame(exact.format(basis), line=basis) for basis in ("paid", "reported")], how="diagonal")
    valuation, _, totals = valued(rows, SINGLE)
    by_line = selected_totals(valuation.tables["selected_origins"], totals, None).filter(pl.col("level") != "segment")
    assert by_line.sort("line").select("line", pl.col("reserve").round(6), "paid", "ibnr_only").rows() == [
        (None, 140, None, True),
        ("paid", 70, 290, False),
        ("reported", 70, None, True),
    ]
    assert totals.filter(level="portfolio", model="selected")["segments_left_out"].to_list() == [0, 0]


def test_booked_ultimates_change_nothing():
    booked = frame(BOOK).with_columns(booked_ultimate=999.0)
    assert ultimates(valued(booked, SINGLE)[0]) == ultimates(valued(frame(BOOK), SINGLE)[0])


def test_a_line_in_its_first_year_falls_back_on_its_prior_or_says_why_not():
    new = frame("origin,dev,paid,reported,premium\n2023,1,10,40,200")
    valuation, *_ = valued(new, SINGLE + "[[assumptions]]\nloss_ratio = 0.7")
    assert ultimates(valuation) == pytest.approx([140]) and results(valuation)["msep"][0] > 0
    assert "fallback_used" in status(valuation)["code"]
    refused = status(valued(new, SINGLE)[0])
    assert refused["status"] == "refused" and "one age only" in refused["reason"]


@pytest.mark.parametrize(
    ("rules", "code"),
    [
        (OVERRIDE + "ultimate = 1500", "odd_loss_ratio"),
        ('[[selection]]\nuse = "paid.chain_ladder"', "below_case_reserves"),
        ('[[selection]]\nuse = "chain_ladder"', "tail_left_out"),
        (
            "[[assumptions]]\nmodel = 'chain_ladder'\ntail = 1.1\n" + ENDED,
            "assumption_not_taken",
        ),
    ],
)
def test_what_does_not_look_right_is_said(rules, code):
    assert code in status(valued(frame(BOOK), SINGLE + rules)[0])["code"]


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ('[[selection]]\nuse = "paid.cape_cod"', 'needs selection = "single"'),
        (SINGLE + '[[selection]]\nuse = "incurred.cape_cod"', "paid.cape_cod"),
        (SINGLE + '[[selection]]\nuse = "paid.odp"', "add it to `models`"),
        (SINGLE + '[[selection]]\nuse = "paid.cape_cot"', "Did you mean 'cape_cod'"),
        (SINGLE + '[[selection]]\nbasis = "paid"\nuse = "cape_cod"', "Leave out `basis`"),
        (SINGLE + OVERRIDE + "ultimate = 1\nibnr = 2", "give one of"),
        (SINGLE + OVERRIDE + "loss_ratio = 70", "write 0.7"),
        (OVERRIDE + "large_claims = 5", 'needs selection = "single"'),
        ('[[assumptions]]\nname = "recent"', "say which model"),
        ('[[assumptions]]\nname = "odp"\nmodel = "chain_ladder"', "is taken"),
        (
            '[[assumptions]]\nname = "x"\nmodel = "odp"\nfrom = 2030-12-31\n[[selection]]\nuse = "x"',
            "holds at this close",
        ),
    ],
)
def test_settings_that_cannot_be_meant_say_what_to_type(settings, advice):
    with pytest.raises(InputError, match=advice):
        valued(frame(BOOK), settings)


def test_an_override_that_needs_what_is_not_there_is_refused():
    with pytest.raises(InputError, match="has no premium"):
        valued(frame(BOOK).drop("premium"), SINGLE + OVERRIDE + "loss_ratio = 0.8")


def test_calibrated_takes_a_tail_only_when_it_is_named():
    def reserve(rule):
        return results(valued(frame(BOOK), rule, models=["calibrated"])[0], "calibrated")["ultimate"][0]

    assert reserve("[[assumptions]]\ntail = 1.1") == 200
    assert reserve("[[assumptions]]\nmodel = 'calibrated'\ntail = 1.1") == pytest.approx(220)


def test_a_model_with_a_tail_is_not_said_to_lack_one():
    rules = "[[selection]]\nuse = 'chain_ladder'\n[[assumptions]]\nmodel = 'chain_ladder'\ntail = 1.01"
    assert "tail_left_out" not in (status(valued(frame(BOOK), SINGLE + rules)[0])["code"] or "")
