"""Stacks and estimates as they print."""

from math import nan

import numpy as np

from reserving_engine import Stack, fit

PAID = [[100, 200, 220], [100, 220, nan], [150, nan, nan]]


def cells(shown):
    return [line.split() for line in repr(shown).splitlines()]


def test_a_triangle_tells_zero_unknown_and_future_apart():
    stack = Stack([[0, nan, 2200], [1000, 2200, nan], [1500, nan, nan]], periods=["2020", "2021", "2022"])
    assert cells(stack)[1:] == [
        ["origin", "1", "2", "3"],
        ["2020", "0", "-", "2,200"],
        ["2021", "1,000", "2,200"],
        ["2022", "1,500"],
    ]


def test_an_estimate_has_its_origins_and_its_total():
    title, headings, *rows = cells(fit("chain_ladder", Stack(PAID)))
    assert "chain_ladder" in title
    assert headings == ["origin", "latest", "ultimate", "reserve", "se"]
    assert [row[:4] for row in rows[2:4]] == [["2", "150.0", "346.5", "196.5"], ["total", "590.0", "808.5", "218.5"]]


def test_a_refusal_shows_its_reason_and_no_figure():
    estimate = fit("chain_ladder", Stack([[nan, nan], [nan, nan]]))
    assert cells(estimate)[0][-1] == "refused"
    assert cells(estimate)[4][:4] == ["total", "-", "-", "-"]
    assert "No amount is known" in repr(estimate)
    assert "No amount is known" in estimate._repr_html_()


def test_large_books_fit_a_screen_and_hide_no_refusal():
    amounts = np.ones((779, 40, 40)).cumsum(axis=2) * 1e8
    amounts[400] = nan
    book = Stack(amounts)
    estimate = fit("chain_ladder", book)
    for shown in (book, book.take([0]), estimate, fit("chain_ladder", book.take([0]))):
        lines = repr(shown).splitlines()
        assert len(lines) <= 40
        assert max(map(len, lines)) <= 120
        assert shown._repr_html_().count("<tr>") <= 23
    assert "1 refused" in repr(estimate)
    assert "400 (refused): No amount is known" in repr(estimate)


def test_names_stay_text():
    name = "<img src=x>\x1b[2J\n\u202e"
    book = Stack([PAID, np.full((3, 3), nan)], segments=[name, name], periods=[name, "b", "c"])
    for stack in (book, book.take([0])):
        for shown in (stack, fit("chain_ladder", stack), fit("cape_cod", stack)):
            assert "<img src=x>\\x1b[2J\\n\\u202e" in repr(shown)
            assert all(line.isprintable() for line in repr(shown).split("\n"))
            assert "<img" not in shown._repr_html_()
