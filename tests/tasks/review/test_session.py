"""A review without its page, on the sample triangle. At 2022 its paid factors are 2.1 and 1.1."""

import re
import tomllib
from datetime import date

import pytest

from data_contracts.errors import InputError
from tasks.review.actions import Request
from tasks.review.session import Session
from tests.reference import ROOT
from tests.samples import BOTH_YEARS, CLAIMS, TRIANGLE

pytestmark = pytest.mark.usefixtures("ready_warehouse")
PLACE = ("all", "all")
SINGLE = 'selection = "single"\n'
ON_PAID = SINGLE + '[[selection]]\nuse = "paid.chain_ladder"\n'
MODELS = ("chain_ladder", "bornhuetter_ferguson", "cape_cod")


class Review:
    def __init__(self, product, settings=None, data=TRIANGLE, as_of=None, place=PLACE):
        if settings is not None:
            product.settings(settings, MODELS)
            product.load("triangles", data)
        self.path, self.place = product.folder / "reserving.toml", place
        self.session = Session(product.folder, as_of and date.fromisoformat(as_of), "Actuary")

    def do(self, do, **more):
        self.view = self.session.change(self.place, Request(action={"do": do, **more}).action)
        return self.view["selections"][0]["rows"][-1]["reserve"]

    def exclude(self, origin, age, what="ratio", excluded=True):
        return self.do("exclude", basis="paid", origin=origin, age=age, what=what, excluded=excluded)

    def save(self, reason="A reason"):
        self.view = self.session.save(self.place, reason, "Actuary")
        return tomllib.loads(self.path.read_text())


def ladder(first, second=1.1, tail=1.0):
    return (220 + 220 * second + 150 * first * second) * tail - 590


def test_each_kind_of_decision_has_its_effect(offline):
    review = Review(offline, ON_PAID)
    assert review.exclude("2021", 1) == pytest.approx(ladder(2.0))
    assert review.exclude("2021", 1, excluded=False) == pytest.approx(ladder(2.1))
    assert not review.view["unsaved"]
    assert review.do("average", basis="paid", name="geometric_all") == pytest.approx(ladder(4.4**0.5))
    assert review.do("pick", basis="paid", age=2, value=1.2) == pytest.approx(ladder(4.4**0.5, 1.2))
    assert review.do("set", basis="paid", option="tail", value=1.05) == pytest.approx(ladder(4.4**0.5, 1.2, 1.05))
    assert review.do("pick", basis="paid", age=1, value=2.52, to_ultimate=True) == pytest.approx(ladder(2, 1.2, 1.05))
    review.do("prior", origin="2022", loss_ratio=0.8)
    review.do("set", option="loss_ratio", value=0.6)
    young = 0.25 * 400 * (1 - 1 / 2.52) + 0.75 * 228
    found = review.do("weigh", origins=["2022"], method="paid.bornhuetter_ferguson", weight=0.25)
    assert found == pytest.approx(11 + 57.2 + young)
    assert review.do("override", origin="2021", ultimate=300) == pytest.approx(11 + 80 + young)
    assert review.view["selections"][0]["rows"][-1]["change"] == pytest.approx(11 + 80 + young - 218.5)
    assert review.session.undo(PLACE)["selections"][0]["rows"][-1]["reserve"] == pytest.approx(found)
    assert review.session.redo(PLACE)["selections"][0]["rows"][1]["ultimate"] == 300
    assert not review.session.discard(PLACE)["unsaved"]


def test_one_ratio_can_be_taken_back_from_a_row_or_a_diagonal(offline):
    review = Review(offline, ON_PAID, BOTH_YEARS)
    review.exclude("2021", 1, "diagonal")
    review.exclude("2021", 1, "origin")
    review.exclude("2021", 1, excluded=False)
    excluded = {
        (origin, step) for origin, step, _, is_excluded, _ in review.view["patterns"][0]["ratios"] if is_excluded
    }
    assert excluded == {(0, 1), (1, 1)}


def test_weights_typed_one_after_another_stay_as_typed(offline):
    review = Review(offline, SINGLE)
    weights = {"paid.chain_ladder": 0.5, "reported.chain_ladder": 0.3, "paid.cape_cod": 0.2}
    for method, weight in weights.items():
        review.do("weigh", origins=["2021", "2022"], method=method, weight=weight)
    [block] = review.save()["selection"]
    assert (block["origins"], block["use"]) == (["2021", "2022"], weights)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"do": "pick", "basis": "paid", "age": 1, "value": -2}, "above 0"),
        ({"do": "set", "option": "loss_ratio", "value": 70}, "write 0.7"),
        ({"do": "set", "option": "decay", "value": 2}, "decay must be from 0"),
        ({"do": "set", "option": "line", "value": "other"}, "no option"),
        ({"do": "weigh", "origins": ["2022"], "method": "paid.odp", "weight": 1}, "no method"),
        ({"do": "override", "origin": "1999", "ultimate": 5}, "no origin"),
    ],
)
def test_a_change_that_the_close_could_not_take_is_refused(offline, action, message):
    review = Review(offline, ON_PAID)
    with pytest.raises(InputError, match=message):
        review.do(**action)
    assert not review.session.unsaved()


def test_saving_twice_updates_the_blocks_and_keeps_the_users_lines(offline):
    review = Review(offline, ON_PAID + "# Our own remark\n")
    before = review.path.read_text()
    review.exclude("2021", 1)
    review.do("override", origin="2021", ultimate=300)
    shown = review.session.preview(PLACE, "A storm", "Actuary")["lines"]
    first = review.save("A storm")
    assert review.path.read_text() == before + "".join(f"{line[1:]}\n" for line in shown if line[0] == "+")
    scope = {"line": "all", "segment": "all", "from": date(2022, 12, 31), "reason": "A storm", "author": "Actuary"}
    assert first["assumptions"] == [
        scope | {"basis": "paid", "exclude": [{"origin": "2021", "age": 1, "reason": "A storm"}]}
    ]

    again = Review(offline)
    again.do("pick", basis="paid", age=2, value=1.2)
    second = again.save("Slower courts")
    assert second["overrides"] == first["overrides"] == [scope | {"origin": "2021", "ultimate": 300}]
    [block] = second["assumptions"]
    assert (block["reason"], block["exclude"]) == ("A storm; Slower courts", first["assumptions"][0]["exclude"])
    assert again.save("Nothing new") == second
    assert again.path.read_text().startswith(before)


def test_a_segment_is_reviewed_without_any_change(offline):
    review = Review(offline, ON_PAID)
    assert review.session.portfolio()["rows"][0]["reviewed"] is None
    review.save("Agreed")
    assert [(row["reviewed"], row["reserve"]) for row in Review(offline).session.portfolio()["rows"]] == [
        ("Actuary", pytest.approx(218.5))
    ]


def test_earlier_judgement_is_overruled_from_this_date_only(offline):
    earlier = """
        [[assumptions]]
        tail = 1.05
        [[assumptions]]
        line = "all"
        segment = "all"
        basis = "paid"
        model = "chain_ladder"
        latest_periods = 1
        [[overrides]]
        line = "all"
        origin = "2020"
        from = 2021-12-31
        ultimate = 400
        reason = "Then"
        author = "Another"
    """
    review = Review(offline, ON_PAID + earlier)
    assert review.do("override", origin="2020") == pytest.approx(ladder(2.2, tail=1.05))
    assert review.do("set", basis="paid", option="tail") == pytest.approx(ladder(2.2))
    assert review.do("average", basis="paid", name="volume_all") == pytest.approx(218.5)
    assert review.save()["overrides"][0]["until"] == date(2022, 12, 30)
    assert Review(offline).session.portfolio()["reserve"] == pytest.approx(218.5)
    assert Review(offline, as_of="2021-12-31").session.portfolio()["reserve"] == pytest.approx(
        200 + 100 * 2 * 1.05 - 100
    )


def test_a_file_that_changed_meanwhile_is_not_overwritten(offline):
    review = Review(offline, ON_PAID)
    review.exclude("2021", 1)
    review.path.write_text(edited := review.path.read_text() + "[[assumptions]]\ntail = 1.05\n")
    with pytest.raises(InputError, match="has changed"):
        review.save()
    assert (review.path.read_text(), [path.name for path in offline.folder.glob(".reserving*")]) == (edited, [])
    review.session.reload()
    review.save()
    assert review.path.read_text().startswith(edited)
    assert review.session.portfolio()["reserve"] == pytest.approx(ladder(2.0, tail=1.05))


def test_the_close_waits_for_unsaved_changes_and_for_a_look_at_new_data(offline):
    review = Review(offline, ON_PAID)
    review.exclude("2021", 1)
    with pytest.raises(InputError, match="Save or discard"):
        review.session.check_ready_to_close()
    review.save()
    offline.load("triangles", TRIANGLE.replace("2022,1,150", "2022,1,300"), "--supersede")
    with pytest.raises(InputError, match="has changed"):
        review.session.check_ready_to_close()
    assert review.session.portfolio()["reserve"] == pytest.approx(22 + 300 * 1.2)
    review.session.check_ready_to_close()


@pytest.mark.parametrize("selection", ["single", "by_basis"])
def test_the_close_gives_what_the_page_showed_at_a_quarter_end_with_large_claims(product, selection):
    large = '[[claims.large]]\nthreshold = 240\ntreatment = "set_apart"\n[[assumptions]]\nloss_ratio = 0.6'
    product.settings(f'selection = "{selection}"\n{large}', MODELS)
    more = [
        f"{year}-{month},{year}-{month:02}-01,{year + lag}-{month + 1:02}-15,"
        f"{60 // (1 + lag)},{20 - 25 * bool(lag) + 5 * (lag == 1)}"
        for year in range(2019, 2024)
        for month in (2, 4, 8)
        for lag in range(3)
        if (year + lag, month) < (2023, 7)
    ]
    product.load("claims", "\n".join([*CLAIMS.split(), *more, "c,2022-01-15,2023-06-30,200,0"]))
    product.load("exposure", "origin,premium\n" + "\n".join(f"{year},800" for year in range(2019, 2024)))
    product.close("--from", "2022-12-31", "--as-of", "2023-03-31")
    review, basis = Review(product), None if selection == "single" else "paid"
    review.exclude("2020", 2)
    review.do("pick", basis="reported", age=1, value=1.4)
    review.do("weigh", basis=basis, origins=["2022"], method="cape_cod" if basis else "paid.cape_cod", weight=0.4)
    review.do("override", basis=basis, origin="2023", ultimate=260)
    shown = review.view["selections"][0]
    assert review.save()["overrides"][0]["ultimate"] != 260 == pytest.approx(shown["rows"][-2]["ultimate"])
    product.close()
    where = "valuation_date = '2023-06-30' AND basis = 'paid' AND model = 'selected'"
    total = shown["rows"][-1]
    assert product.rows(f"SELECT reserve, msep FROM reserve_totals WHERE {where}") == [
        (total["reserve"], total["msep"])
    ]
    ends = f"SELECT quantile FROM ranges WHERE {where} AND origin = 'total' AND level IN (0.05, 0.95) ORDER BY level"
    assert product.column(ends) == pytest.approx(shown["range"])
    totals = "run_id = 3 AND basis = 'paid' AND model = 'selected' AND origin IS NULL"
    cdrs = f"SELECT cdr FROM store.cdrs WHERE {totals} ORDER BY since"
    assert product.column(cdrs) == pytest.approx([total["cdr_last_close"], total["cdr_year_end"]])
    assert review.session.after_close() is None


def test_the_tutorial_shows_the_lines_that_the_page_writes(offline):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    triangle, block = (re.search(f"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("csv", "toml"))
    offline.ok("init")
    offline.write("motor-2024.csv", triangle)
    offline.ok(*re.search(r"\$ reserving (load .*)", text)[1].split())
    review = Review(offline, place=("motor", "all"))
    review.do("set", option="loss_ratio", value=0.75)
    lines = review.session.preview(review.place, "Pricing expects 75%", "your name")["lines"]
    assert [line[1:] for line in lines if line[0] == "+"] == ["", *block.splitlines()]


def test_the_tail_cell_takes_the_number_typed_and_leaves_the_other_factors(offline):
    review = Review(offline, ON_PAID + "[[assumptions]]\ntail = 1.21\ntail_age = 2\n")
    _, second, beyond = (row["factor"] for row in review.session.view(PLACE)["patterns"][0]["factors"])
    assert second * beyond == pytest.approx(1.21)
    assert review.do("tail", basis="paid", value=1.05) == pytest.approx(ladder(2.1, second, 1.05), rel=1e-5)
    review.session.discard(PLACE)
    assert review.do("pick", basis="paid", age=2, value=1.3) == pytest.approx(ladder(2.1, 1.3, beyond), rel=1e-5)


def test_a_tail_typed_between_year_ends_is_there_at_the_next(offline):
    offline.settings(ON_PAID, MODELS)
    rows = [
        f"{year}-{month},{year}-{month:02}-01,{year}-{month:02}-15,100"
        for year in range(2019, 2024)
        for month in range(1, 13)
    ]
    offline.load("claims", "\n".join(["claim_id,accident_date,transaction_date,paid", *rows]))
    review = Review(offline, as_of="2023-06-30")
    assert review.do("tail", basis="paid", value=1.1) == pytest.approx(0.1 * 5400)
    review.save()
    later = Review(offline, as_of="2023-12-31").session.view(PLACE)
    assert later["selections"][0]["rows"][-1]["reserve"] == pytest.approx(0.1 * 6000)
    review.do("pick", basis="paid", age=2, value=1.2)
    assert "A pick at 18 months" in review.view["patterns"][0]["cautions"][0]


def test_a_pick_for_one_model_stays_with_it(offline):
    own = '[[assumptions]]\nmodel = "chain_ladder"\nfactors = [{ age = 1, factor = 3.0, reason = "Ladder only" }]\n'
    review = Review(offline, ON_PAID + own)
    assert review.do("pick", basis="paid", age=2, value=1.3) == pytest.approx(ladder(3, 1.3))
    assert review.view["patterns"][0]["choices"][0]["text"] == "12-24: 3.0, for chain_ladder alone"
    picked = {
        block.get("model"): [pick["age"] for pick in block["factors"]] for block in review.save()["assumptions"][1:]
    }
    assert picked == {None: [2], "chain_ladder": [1, 2]}


OF_ANN = """[[assumptions]]
line = "all"
segment = "all"
basis = "paid"
from = 2023-12-31
author = "Ann"
exclude = [
  # fraud ring
  { origin = "2021", age = 1, reason = "Fraud" },  # do not remove
]
"""


def test_a_colleagues_comments_and_name_stay_with_her_exclusion(offline):
    review = Review(offline, ON_PAID + OF_ANN, BOTH_YEARS)
    for what in ("origin", "diagonal"):
        review.exclude("2021", 1, what)
        review.exclude("2021", 1, what, excluded=False)
        assert not review.view["unsaved"]
    review.exclude("2020", 2)
    [block] = review.save()["assumptions"]
    assert ([entry["origin"] for entry in block["exclude"]], block["author"]) == (["2021", "2020"], "Ann; Actuary")
    assert re.findall("#.*", review.path.read_text()) == ["# fraud ring", "# do not remove"]


def test_an_exclusion_that_was_to_end_is_not_made_lasting_in_silence(offline):
    ending = '[[assumptions]]\nuntil = 2023-12-31\nexclude = [{ origin = "2021", age = 1, reason = "Once" }]\n'
    review = Review(offline, ON_PAID + ending, BOTH_YEARS)
    review.exclude("2020", 2)
    assert review.view["patterns"][0]["cautions"][0].startswith('"Without 2021 12-24" was to end on 2023-12-31')


def test_an_earlier_weight_can_be_deleted_and_an_override_says_that_it_beats_one(offline):
    review = Review(offline, ON_PAID)
    review.do("weigh", origins=["2022"], method="paid.chain_ladder")
    assert list(review.view["selections"][0]["choices"]["2022"]) == ["default"]
    review.do("override", origin="2021", ultimate=300)
    with pytest.raises(InputError, match="override of 2021 beats"):
        review.do("weigh", origins=["2021"], method="paid.cape_cod", weight=1)


def test_the_close_quotes_the_warning_of_the_model_that_the_selection_rests_on(product):
    product.settings(ON_PAID + '[[assumptions]]\nfactors = [{ months = 18, factor = 2, reason = "June" }]', MODELS)
    product.load("triangles", TRIANGLE)
    assert "No origin is 18 months old" in " ".join(product.ok("close").out.split())
