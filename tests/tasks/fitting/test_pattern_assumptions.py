"""Judgement on the pattern, from reserving.toml to the rows of a close. The sample's factors are 2.1 and 1.1."""

import polars as pl
import pytest

from data_contracts.errors import InputError
from reporting.catalogue import option_table
from reserving_engine.registry import MODELS
from tasks.fitting import models as fitting
from tests.samples import TRIANGLE
from tests.tasks.valuing import frame, results, valued

EXCLUDE = '[[assumptions]]\nexclude = [{origin = 2020, age = 1, reason = "A fire"}]\n'
YOUNG = "origin,dev,paid,reported,premium 2021,1,10,20,40 2021,2,50,60,40 2022,1,10,20,40"


def ultimates(valuation, **where):
    return results(valuation, "chain_ladder", **where)["ultimate"].to_list()[:-1]


def with_young_segment():
    return pl.concat([frame(TRIANGLE, segment="main"), frame(YOUNG, segment="young")])


def test_link_ratios_are_tabulated_with_their_reasons():
    valuation, *_ = valued(frame(TRIANGLE), EXCLUDE)
    assert ultimates(valuation) == pytest.approx([220, 242, 150 * 2.2 * 1.1])
    rows = valuation.fits.link_ratios.filter(basis="paid")
    assert rows.select(
        "model", pl.col("origin_month") // 12, "age", "calendar_period", "link_ratio", "used", "reason"
    ).rows() == [
        ("chain_ladder", 2020, 1, "2021", 2.0, False, "A fire"),
        ("chain_ladder", 2020, 2, "2022", 1.1, True, None),
        ("chain_ladder", 2021, 1, "2022", 2.2, True, None),
    ]
    residuals = valued(frame(TRIANGLE))[0].fits.link_ratios.filter(basis="paid", age=1)["residual"]
    assert residuals.to_list() == pytest.approx([-(0.5**0.5), 0.5**0.5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("age", "dev", "Unexpected keyword"),
        ("2020", "2012", "no link ratio at origin 2012 age 1"),
        ("A fire", "", "reason"),
    ],
)
def test_a_bad_exclusion_is_the_users_to_mend(old, new, message):
    with pytest.raises(InputError, match=message):
        valued(frame(TRIANGLE), EXCLUDE.replace(old, new))


def test_a_lines_exclusion_may_miss_a_young_segment():
    valuation, *_ = valued(with_young_segment(), EXCLUDE)
    assert "nothing_excluded" in valuation.fits.status.filter(model="chain_ladder", segment="young")["code"][0]


def test_a_thin_segment_takes_the_whole_lines_pattern_in_any_chunk():
    settings = '[[assumptions]]\npattern_from = "line"\nthin_share = 0.2\n'
    valuation, *_ = valued(with_young_segment(), settings)
    assert ultimates(valuation, segment="young") == pytest.approx([55, 10 * 470 / 210 * 1.1])
    assert ultimates(valuation, segment="main") == pytest.approx([220, 242, 346.5])
    assert {
        part.stack.line.latest.sum() for chunk in fitting.split_into_chunks(valuation.blocks) for part in chunk
    } == {650, 760}


def test_a_tail_reaches_the_cash_flows_and_what_is_overdue_comes_first():
    rows = frame(TRIANGLE + " 2019,1,100,150,400 2019,2,210,230,400 2019,3,231,231,400")
    valuation, flows, _ = valued(rows, "[[assumptions]]\ntail = 1.21\ntail_years = 3\n", models=["chain_ladder"])
    steps = valuation.fits.parameters.filter(name="factor", basis="paid")["value"].to_numpy()[2:].cumprod()
    paid = {
        year: flows.filter(basis="paid", origin_month=12 * year)["payment"].to_list() for year in (2019, 2020, 2022)
    }
    assert paid[2020] == pytest.approx(220 * (steps - [1, *steps[:2]]))
    assert paid[2019] == pytest.approx([231 * (steps[1] - 1), 231 * (1.21 - steps[1])])
    assert (len(paid[2022]), sum(paid[2022])) == (5, pytest.approx(346.5 * 1.21 - 150))


def test_a_model_that_cannot_take_an_assumption_for_all_says_so():
    valuation, *_ = valued(frame(TRIANGLE), "[[assumptions]]\ntail = 1.05\n", models=["odp", "gamma"])
    reasons = dict(valuation.fits.status.filter(basis="paid").select("model", "reason").rows())
    assert "gamma does not take tail" in reasons["gamma"]
    assert "does not take" not in reasons["odp"]


def test_the_catalogue_describes_the_entries():
    takes = dict(option_table(MODELS["chain_ladder"]).select("option", "takes").rows())
    assert takes["exclude"] == "[{origin, age, months, diagonal, reason}, ...]"
    assert takes["tail"] == "number or exponential or inverse_power"
