"""The model `selected`. On the sample, chain ladder gives 220, 242 and 346.5, with 1/2.31 of 2022 developed."""

import polars as pl
import pytest

from data_contracts.errors import InputError
from tests.reference import DATA, expected_classic
from tests.samples import TRIANGLE
from tests.tasks.valuing import frame, results, valued

LOSS_RATIO = "[[assumptions]]\nloss_ratio = 0.6\n"
BF = [220, 220 + 240 * (1 - 1 / 1.1), 150 + 300 * (1 - 1 / 2.31)]
CAPE_COD = 150 + 500 * 590 / (400 + 400 / 1.1 + 500 / 2.31) * (1 - 1 / 2.31)
OVERRIDE = '[[overrides]]\nline = "all"\nfrom = 2022-12-31\nreason = "A large claim"\nauthor = "actuary"\n'


def selected(toml="", rows=None, **named):
    valuation, *_ = valued(frame(TRIANGLE) if rows is None else rows, toml, **named)
    status = valuation.fits.status.filter(model="selected", basis="paid").row(0, named=True)
    return results(valuation)["ultimate"].to_list()[:-1], status


def genins():
    return frame(pl.read_csv(DATA / "classic_triangles.csv").filter(line="genins").drop("line").write_csv())


def test_by_default_a_green_origin_gets_the_exposure_method_that_the_data_allows():
    assert selected(LOSS_RATIO)[0] == pytest.approx([220, 242, BF[2]])
    assert selected()[0] == pytest.approx([220, 242, CAPE_COD])
    ultimates, status = selected(rows=frame(TRIANGLE).drop("premium"))
    assert (ultimates, status["status"]) == (pytest.approx([220, 242, 346.5]), "ok")


def test_blends_by_age_and_by_origin_with_the_narrower_rule_winning():
    rules = """
        [[selection]]
        origins = [2022]
        use = "bornhuetter_ferguson"
        [[selection]]
        max_age = 2
        use = {chain_ladder = 0.25, bornhuetter_ferguson = 0.75}
    """
    assert selected(LOSS_RATIO + rules)[0] == pytest.approx([220, 0.25 * 242 + 0.75 * BF[1], BF[2]])


def test_a_fallback_is_taken_in_order_and_reported():
    rule = "[[selection]]\ndeveloped_below = 0.5\nuse = {chain_ladder = 0.5, bornhuetter_ferguson = 0.5}\n"
    ultimates, status = selected(rule + 'fallbacks = ["bornhuetter_ferguson", "cape_cod", "chain_ladder"]')
    assert ultimates == pytest.approx([220, 242, CAPE_COD])
    assert status["status"] == "warning"
    assert "cape_cod for 2022" in status["reason"]
    ultimates, status = selected(rule)
    assert (ultimates[2], status["status"], status["code"]) == (None, "refused", "no_model")


def test_an_override_sets_the_ultimate_and_keeps_the_timing():
    valuation, *_ = valued(frame(TRIANGLE), OVERRIDE + "origin = 2022\nultimate = 543", models=["chain_ladder"])
    row = results(valuation).row(2, named=True)
    assert (row["ultimate"], row["reserve"], row["future"]) == (543, 393, pytest.approx([2 * 165, 2 * 31.5]))
    choices = valuation.choices.filter(basis="paid", origin="2022").sort("model")
    assert choices.select("model", "weight", "author").rows() == [("chain_ladder", 0, None), ("override", 1, "actuary")]


def test_an_override_that_payments_have_overtaken_is_a_warning():
    assert selected(OVERRIDE + "origin = 2021\nultimate = 200")[1]["status"] == "warning"


def test_a_refused_segment_has_no_cash_flows():
    assert (
        valued(frame(TRIANGLE), '[[selection]]\nmax_age = 1\nuse = "bornhuetter_ferguson"')[1]
        .filter(basis="paid")
        .is_empty()
    )


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        (OVERRIDE + "origin = 2202\nultimate = 5", "no origin '2202'"),
        (OVERRIDE.replace("A large claim", " ") + "origin = 2022\nultimate = 5", "reason"),
        ("[[selection]]\nuse = {chain_ladder = 0.5, cape_cod = 0.4}", "add up to 1"),
        ('[[selection]]\nuse = "benktander"', "add it to `models`"),
        ('[[selection]]\nuse = "cape_cod"\nfalbacks = []', "Did you mean 'fallbacks'"),
    ],
)
def test_wrong_judgement_is_an_error(toml, said):
    with pytest.raises(InputError, match=said):
        selected(toml)


def test_one_model_throughout_keeps_its_own_errors():
    total = results(valued(genins(), models=["chain_ladder"])[0]).row(-1, named=True)
    assert total["msep"] ** 0.5 == pytest.approx(expected_classic("genins", "mack", "se")["total"])
    assert total["one_year_se"] == pytest.approx(expected_classic("genins", "mack", "one_year_se")["total"])


def test_a_blends_error_is_the_weighted_sum_of_its_models():
    rule = "[[selection]]\nuse = {chain_ladder = 0.25, cape_cod = 0.75}"
    valuation, *_ = valued(genins().with_columns(premium=5e6), rule)
    ours, ladder, cod = (results(valuation, model)["msep"].sqrt() for model in ("selected", "chain_ladder", "cape_cod"))
    assert ours[:-1].to_list() == pytest.approx((0.25 * ladder + 0.75 * cod)[:-1].to_list())
    assert (ours[:-1] ** 2).sum() ** 0.5 < ours[-1] < ours[:-1].sum()


def test_the_selection_passes_the_sense_checks():
    _, status = selected(OVERRIDE + 'origin = "2022"\nultimate = 34650')
    assert (status["status"], status["code"]) == ("warning", "reserve_out_of_proportion,overridden")
    _, status = selected("[[assumptions]]\ntail = 0.02", models=("chain_ladder",))
    assert status["code"] == "ultimate_below_paid,rests_on_warning"


@pytest.mark.parametrize(
    ("start", "ultimate", "code"),
    [
        ("2021-12-31", 260, "overridden"),
        ("2021-12-31", 240, "override_below_reported,overridden"),
        ("2021-09-30", 260, "override_old,overridden"),
    ],
)
def test_an_override_that_is_overtaken_or_old(start, ultimate, code):
    assert (
        selected(OVERRIDE.replace("2022-12-31", start) + f'origin = "2021"\nultimate = {ultimate}')[1]["code"] == code
    )


@pytest.mark.parametrize(
    "rule",
    [
        "[[assumptions]]\ntail = 1.1\n",
        '[[selection]]\nuse = "cape_cod"\norigins = ["2022"]\n',
        OVERRIDE + 'origin = "2021"\nultimate = 260\n',
    ],
)
def test_a_rule_for_a_basis_that_the_line_lacks(rule):
    rule += 'basis = "reported"'
    assert selected(rule, frame(TRIANGLE).drop("reported"))[1]["code"] == "no_effect"
    assert selected(rule)[1]["code"] is None


def test_an_option_for_every_model_warns_only_if_none_uses_it():
    def code(toml, *models):
        return valued(frame(TRIANGLE), toml, models)[0].fits.status.filter(model="odp", basis="paid")["code"].item()

    assert code(LOSS_RATIO, "odp", "bornhuetter_ferguson") is None
    assert code(LOSS_RATIO + 'model = "odp"', "odp", "bornhuetter_ferguson") == "no_effect"
    assert code(LOSS_RATIO, "odp") == "no_effect"


def test_a_warning_on_an_origin_that_another_model_serves_is_no_doubt():
    rows = frame(TRIANGLE.replace("2022,1,150", "2022,1,0"))
    assert selected(LOSS_RATIO, rows)[1]["status"] == "ok"
    assert selected(LOSS_RATIO, rows, models=("chain_ladder",))[1]["code"] == "rests_on_warning"


def test_a_first_year_takes_the_prior_or_is_refused():
    rows, models = frame("origin,dev,paid,premium 2022,1,150,500"), ("chain_ladder", "cape_cod", "expected_loss")
    assert selected(LOSS_RATIO, rows, models=models)[0] == pytest.approx([300])
    assert selected("", rows, models=models)[1]["status"] == "refused"
