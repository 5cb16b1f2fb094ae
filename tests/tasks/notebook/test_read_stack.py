"""Files and frames as stacks: figures by hand, and the same results as the command `fit`."""

import io
import subprocess
import sys
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from reserving_engine import OptionError, Stack, fit
from tasks.notebook import read_stack, to_frame
from tasks.notebook.keywords import with_keywords
from tests.samples import BOTH_YEARS, TRIANGLE
from tests.support.known_book import Book, month

LONG = pd.read_csv(io.StringIO("\n".join(TRIANGLE.split())))
WIDE = LONG.pivot(index="origin", columns="dev", values="paid")
RESERVES = [0, 22, 196.5]
JUNE = month(2024, 6)


def reserves(stack, model="chain_ladder", **options):
    return fit(model, stack, **options).reserve.by_origin[0].tolist()


def polars_of(frame):
    return pl.DataFrame(frame.to_dict("list"))


FRAMES = {
    "long": LONG,
    "shuffled": LONG.iloc[[4, 0, 5, 2, 1, 3]],
    "indexed": LONG.set_index(["origin", "dev"]),
    "index repeated": LONG.set_index("origin", drop=False),
    "nullable": LONG.convert_dtypes(),
    "categories": LONG.astype({"origin": "category"}),
    "text": LONG.astype(str),
    "dates": LONG.assign(valuation=pd.to_datetime((LONG.origin + LONG.dev - 1).astype(str) + "-12-31")).drop(
        columns="dev"
    ),
    "wide": WIDE,
    "wide with origins in a column": WIDE.reset_index(),
    "wide without names": WIDE.rename_axis(index=None, columns=None),
    "wide in months": WIDE.set_axis([12.0, 24.0, 36.0], axis=1),
    "wide by periods": WIDE.set_axis(pd.period_range("2020", periods=3, freq="Y")),
    "wide by timestamps": WIDE.set_axis(pd.date_range("2020", periods=3, freq="YS")),
    "wide and numbered": pd.DataFrame(WIDE.to_numpy()),
    "wide and nullable": WIDE.convert_dtypes(),
    "two measures": LONG.pivot(index="origin", columns="dev", values=["reported", "paid"]),
    "two measures, reset": LONG.pivot(index="origin", columns="dev", values=["reported", "paid"]).reset_index(),
    "polars": polars_of(LONG),
    "polars wide": polars_of(LONG).pivot("dev", index="origin", values="paid"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FRAMES)
def test_every_layout_gives_the_same_reserves(name):
    assert reserves(read_stack(FRAMES[name])) == pytest.approx(RESERVES)


def test_premium_the_other_basis_and_an_earlier_date():
    assert reserves(read_stack(LONG), "expected_loss", loss_ratio=0.6) == pytest.approx([20, 20, 150])
    assert reserves(read_stack(LONG, basis="reported")) == pytest.approx([10, 30, 200 * 480 / 310 - 150])
    assert read_stack(LONG.drop(columns="paid")).basis == "reported"
    both_years = pd.read_csv(io.StringIO("\n".join(BOTH_YEARS.split())))
    for day in ("2022-12-31", date(2022, 12, 31), datetime(2022, 12, 31), pd.Timestamp("2022-12-31")):
        assert reserves(read_stack(both_years, as_of=day)) == pytest.approx(RESERVES)


def test_increments_under_other_headings():
    frame = LONG.assign(x=[100, 100, 20, 100, 120, 150])[["origin", "dev", "x"]]
    assert reserves(read_stack(frame, mapping={"paid": "x"}, incremental=True)) == pytest.approx(RESERVES)


def test_a_decimal_comma_does_not_apply_to_numbers_among_text():
    frame = pd.DataFrame({"origin": [2020, 2020, 2021], "dev": [1, 2, 1], "paid": ["1.000,5", "2.001,0", 1.234]})
    assert read_stack(frame).latest.tolist() == [[2001, 1.234]]


def test_a_doubt_of_the_reader_is_a_warning_that_names_a_keyword():
    with pytest.warns(UserWarning, match="taken as paid. Say which they are with `basis`"):
        read_stack(LONG.pivot(index="origin", columns="dev", values=["reported"]))


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        (LONG.rename(columns={"paid": "incremental paid"}), {}, "Add incremental=True"),
        (WIDE, {"basis": "incurred"}, "basis must be one of"),
        (LONG.drop(columns="reported"), {"basis": "reported"}, 'mapping={"reported": "COLUMN"}'),
        (LONG, {"as_of": "2030-12-31"}, 'as_of="2030-12-31" lies beyond the data'),
        (LONG, {"as_of": "31/12/2022"}, "as_of must be a date"),
        (LONG, {"sheet": "paid"}, "`sheet` is for files"),
        (LONG.assign(line="motor"), {"line": "marine"}, "no line 'marine'. The data have 'motor'"),
        (LONG, {"segment": "north"}, "no segment 'north'"),
        (pd.concat([LONG, LONG]), {}, "origin 2020, age 1"),
        (LONG.assign(paid=[1, 2, "x", 4, 5, 6]), {}, "row 3, column 'paid'"),
        (LONG.head(0), {}, "empty"),
        (WIDE.T, {}, "Put origins down and ages across"),
        (WIDE.set_axis(pd.period_range("2020", periods=3, freq="Y-JUN")), {}, "Give year_end_month=6"),
    ],
)
def test_faults_are_refused_with_the_remedy(frame, keywords, message):
    with pytest.raises(ValueError, match=message):
        read_stack(frame, **keywords)


def test_fit_points_from_a_frame_to_read_stack():
    with pytest.raises(TypeError, match="read_stack"):
        fit("chain_ladder", WIDE)


def test_flags_become_keywords():
    assert with_keywords("--map paid=. Or --where 'Net or gross=Net', --ages from-0 or --range.") == (
        'mapping={"paid": ""}. Or where={"Net or gross": "Net"}, ages="from-0" or `range`.'
    )


def test_segments_of_different_shapes_are_listed_and_can_be_chosen():
    book = pd.concat([LONG.assign(segment=7), LONG[LONG.origin > 2020].assign(segment=8)]).assign(line="motor")
    with pytest.raises(ValueError, match=r"(?s)line= and segment=.*2020 to 2022.*motor/7.*2021 to 2022.*motor/8"):
        read_stack(book)
    assert read_stack(book, segment=8).segments == ("motor/8",)
    assert reserves(read_stack(book, segment=8)) == pytest.approx([0, 180])


def test_a_chosen_segment_keeps_the_triangle_of_its_line_and_several_lines_have_none():
    flat = LONG.assign(paid=100)
    book = pd.concat([LONG.assign(line="a", segment="x"), flat.assign(line="a", segment="y"), flat.assign(line="b")])
    book = book.fillna({"segment": "x"})
    second, first = 320 / 300, 620 / 400
    assert reserves(read_stack(book, line="a", segment="x"), pattern_from="line") == pytest.approx(
        [0, 220 * (second - 1), 150 * (first * second - 1)]
    )
    assert fit("chain_ladder", read_stack(book)).reserve.total.tolist() == pytest.approx([218.5, 0, 0])
    with pytest.raises(OptionError, match="one line"):
        fit("chain_ladder", read_stack(book), pattern_from="line")


def test_annual_origins_at_a_half_year_have_the_known_reserve():
    books = [Book().triangle(JUNE, 12).with_columns(line=pl.lit(line)) for line in "ab"]
    stack = read_stack(pl.concat(books))
    assert fit("chain_ladder", stack.take([1])).reserve.total.tolist() == pytest.approx([Book().reserve(JUNE)])
    with pytest.raises(ValueError, match="read it again"):
        stack.replace(premium=1)


def noisy(until, origin_months, step=None):
    """Two lines of two segments. Paid falls here and there, and passes reported."""
    cells = Book(growth=0.1).triangle(until, origin_months, step)
    places = pl.DataFrame({"line": ["a", "a", "b", "b"], "segment": ["x", "y", "x", "y"]})
    noise = 1 + 0.03 * pl.int_range(pl.len()).pow(2).sin()
    return places.join(cells, how="cross", maintain_order="left_right").with_columns(
        pl.col("paid") * noise, claim_count=(pl.col("reported") / 1000).round()
    )


def year_ends_and_june():
    return pl.concat([noisy(month(2023, 12), 12), noisy(JUNE, 12).filter(valuation=date(2024, 6, 30))])


BOOKS = {
    "year end": (lambda: noisy(month(2023, 12), 12), {}),
    "half year": (lambda: noisy(JUNE, 12, 3), {}),
    "quarters as years": (lambda: noisy(JUNE, 3), {"origin_grain": "year"}),
    "interim diagonal": (year_ends_and_june, {}),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("book", BOOKS)
@pytest.mark.parametrize(
    ("model", "basis", "options", "line"),
    [
        ("chain_ladder", "paid", {"bootstrap": "parametric"}, None),
        ("chain_ladder", "reported", {"pattern_from": "line", "tail": 1.02}, "b"),
        ("cape_cod", "paid", {}, None),
        ("munich", "reported", {}, None),
        ("frequency_severity", "paid", {}, "a"),
    ],
)
def test_the_results_are_those_of_the_command(offline, book, model, basis, options, line):
    make, keywords = BOOKS[book]
    make().write_csv(path := offline.folder / "book.csv")
    flags = [f"--set={name}={value}" for name, value in options.items()]
    flags += [f"--{name.replace('_', '-')}={value}" for name, value in keywords.items()]
    printed = offline.run("fit", path, "--model", model, "--basis", basis, "--quantiles=0.9", "--format=csv", *flags)
    estimate = fit(model, read_stack(path, basis=basis, line=line, **keywords), quantiles=(0.9,), **options)
    ours = to_frame(estimate, library="polars")
    theirs = pl.read_csv(printed.out.encode(), infer_schema=False).filter(pl.col("line").is_in([*(line or "ab")]))
    assert ours.columns == [name for name in theirs.columns if name != "q0.9" or estimate.ranges]
    for column in ours:
        expected = theirs[column.name].cast(column.dtype).to_list()
        if column.name in ("code", "reason"):  # an estimate puts the gravest first
            assert [words(text) for text in column] == [words(with_keywords(text or "")) for text in expected]
        elif column.dtype == pl.String:
            assert column.to_list() == expected
        else:
            np.testing.assert_allclose(column.to_numpy(), np.array(expected, float), 1e-9, 1e-6, err_msg=column.name)


def words(text):
    return sorted((text or "").replace(",", " ").split())


def test_a_stack_of_arrays_as_a_frame_in_its_own_order():
    paid = WIDE.to_numpy()
    stack = Stack([2 * paid, paid], other_basis=[3 * paid, paid], segments=["z", "a"], periods=["x", "b", "c"])
    rows = to_frame(fit("chain_ladder", stack))
    assert rows["segment"].tolist() == [*"zzzzaaaa"]
    assert rows["origin"].tolist() == ["x", "b", "c", "total"] * 2
    assert rows["reserve"].tolist() == pytest.approx([0, 44, 393, 437, 0, 22, 196.5, 218.5])
    assert rows["ibnr"].tolist()[:4] == pytest.approx([-220, -176, 243, -153])
    assert set(rows["model"]) == {"chain_ladder"}
    refused = to_frame(fit("cape_cod", stack))
    assert refused["reserve"].isna().all()
    assert set(refused["status"]) == {"refused"}


def test_it_needs_no_heavy_package(offline):
    code = (
        "import sys; from reserving_engine import fit; from tasks.notebook import *;"
        "to_frame(fit('chain_ladder', read_stack(sys.argv[1])), library='polars');"
        "assert not {'prefect', 'great_expectations', 'duckdb', 'pandas', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, offline.folder / offline.write("t.csv", TRIANGLE)], check=True)
