"""Verifying a run of an earlier release, and the manual's list of corrections."""

import json

import duckdb
import pytest

from reserving_engine.registry import MODELS
from tasks.corrections import CORRECTIONS, is_before
from tests.reference import ROOT
from tests.support.known_book import Book, load_books, month
from warehouse.schema import added_since

pytestmark = pytest.mark.usefixtures("ready_warehouse")


def test_the_manual_lists_every_correction():
    lines = (ROOT / "docs" / "corrections.md").read_text(encoding="utf-8").splitlines()
    listed = [line for line in lines if line.startswith("| 0.")]
    assert listed == [f"| {each.release} | {each.name} | {each.sentence} |" for each in CORRECTIONS]


@pytest.mark.parametrize(("release", "older"), [("0.1.0", True), ("0.2.0", False), ("0.10.0", False)])
def test_releases_compare_by_number(release, older):
    assert is_before(release, "0.2.0") == older


def test_what_a_release_did_not_store():
    assert {("part_periods", ""), ("triangle_rows", "origin_length")} <= added_since("0.1.0")


def test_a_correction_explains_only_what_it_touches_and_only_in_an_older_run(product):
    def verified(change):
        with duckdb.connect(product.folder / "warehouse.duckdb") as connection:
            connection.execute(change)
        outcome = product.run("verify", "--format", "json")
        return outcome.status, {(row["table"], row["correction"]) for row in json.loads(outcome.out)}

    product.settings()
    load_books(product, {"full": Book(), "may": Book(first=month(2020, 5))}, month(2023, 12))
    product.close()
    alter = "UPDATE store.results SET reserve = reserve + 1 WHERE origin = '2023' AND model = 'selected' AND line = "
    assert verified(f"UPDATE store.runs SET package_version = '0.2.0'; {alter} 'may'") == (1, {("results", None)})
    assert verified("UPDATE store.runs SET package_version = '0.1.0'") == (0, {("results", "part years")})
    printed = product.ok("verify").out
    confirmed, rows = (int(word.replace(",", "")) for word in printed.split(": ")[1].split()[:3:2])
    assert rows - confirmed == 2
    assert "- part years (0.2.0), 2 figures." in printed
    assert verified(f"{alter} 'full'") == (1, {("results", "part years"), ("results", None)})
    assert ("cells", None) in verified("UPDATE store.cells SET paid = paid + 1 WHERE line = 'may'")[1]


@pytest.mark.parametrize("selection", ['use = "odp"', 'use = "paid.odp"'])
def test_a_tail_that_odp_used_to_ignore(product, monkeypatch, selection):
    def verified(change):
        with duckdb.connect(product.folder / "warehouse.duckdb") as connection:
            connection.execute(change)
        outcome = product.run("verify", "--format", "json")
        return outcome.status, {row["correction"] for row in json.loads(outcome.out)}

    single = 'selection = "single"' * ("paid" in selection)
    rules = f'{single}\n[[assumptions]]\nline = "tailed"\ntail = 1.05\n[[selection]]\n{selection}'
    product.settings(rules, models=["chain_ladder", "odp"])
    load_books(product, {"tailed": Book(growth=0.1), "plain": Book()}, month(2023, 12))
    with monkeypatch.context() as as_released:
        as_released.setitem(vars(MODELS["odp"]), "only_if_named", ("tail",))
        product.close()
    assert verified("UPDATE store.runs SET package_version = '0.3.0'") == (0, {"tails of odp and munich"})
    alter = "UPDATE store.results SET reserve = reserve + {} WHERE origin = '2023' AND line = '{}' AND model = '{}'"
    for line, model in (("plain", "odp"), ("plain", "selected"), ("tailed", "chain_ladder")):
        assert verified(alter.format(1, line, model))[0] == 1
        assert verified(alter.format(-1, line, model))[0] == 0
    assert verified("UPDATE store.runs SET package_version = '0.4.0'") == (1, {None})
