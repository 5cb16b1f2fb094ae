"""Dry runs, approval and verification."""

import json
import os
import pwd
from datetime import date

import duckdb
import pytest

from tests.samples import BOTH_YEARS, CLAIMS
from tests.support.permissions import NOBODY, as_another_user

WINDOW = "[[assumptions]]\nlatest_periods = 1"
RESERVE = (
    "SELECT reserve FROM reserve_totals WHERE model = 'selected' AND basis = 'paid' AND year(valuation_date) = 2022"
)


@pytest.fixture
def closed(product):
    product.settings()
    product.load("triangles", BOTH_YEARS)
    product.ok("close", "--from", "2022-12-31")
    return product


def test_a_dry_run_shows_the_effect_and_stores_nothing(closed):
    closed.settings(WINDOW)
    before = {path: path.read_bytes() for path in closed.folder.rglob("*") if path.is_file()}
    printed = closed.json("close", "--dry-run", "--as-of", "2022-12-31")
    [row] = [row for row in printed if (row["basis"], row["model"]) == ("paid", "selected")]
    assert (row["reserve_before"], row["change"]) == pytest.approx((218.5, 150 * 0.1 * 1.1))
    assert {path: path.read_bytes() for path in closed.folder.rglob("*") if path.is_file()} == before


def test_an_approved_run_stays_until_it_is_replaced_with_a_reason(closed):
    closed.ok("approve", "--as-of", "2022-12-31", "--by", "chief actuary")
    closed.settings(WINDOW)
    assert "stays current" in closed.ok("close", "--as-of", "2022-12-31").err
    assert closed.value(RESERVE) == pytest.approx(218.5)
    for flags in ((), ("--replace",), ("--reason", "why")):
        assert "--replace and --reason" in closed.refused("approve", "--as-of", "2022-12-31", *flags)

    assert (
        "2023-12-31"
        in closed.ok("approve", "--run", 3, "--replace", "--reason", "Older years mislead", "--by", "board").err
    )
    assert closed.value(RESERVE) == pytest.approx(235)
    assert closed.rows("SELECT is_current, approved_by, approval_reason, approved_at IS NOT NULL FROM runs") == [
        (False, "chief actuary", None, True),
        (True, None, None, False),
        (True, "board", "Older years mislead", True),
    ]
    assert closed.column("SELECT DISTINCT opening_replaced FROM cdr_history") == [True]
    assert "does not exist" in closed.refused("approve", "--run", 9)


def test_the_systems_user_is_recorded_whatever_name_is_given(closed, monkeypatch):
    me = pwd.getpwuid(os.geteuid()).pw_name
    for variable in ("USER", "LOGNAME"):
        monkeypatch.setenv(variable, "someone else")
    closed.ok("approve", "--by", "chief actuary")
    closed.ok("withdraw", 1, "--reason", "test")
    assert closed.rows("SELECT os_user, withdrawal_os_user FROM loads") == [(me, me)]
    recorded = closed.rows("SELECT os_user, approved_by, approval_os_user FROM runs")
    assert recorded == [(me, None, None), (me, "chief actuary", me)]


def test_a_setting_keeps_the_closer_from_approving(closed, processes):
    me = pwd.getpwuid(os.geteuid()).pw_name
    closed.settings("[sign_off]\nseparate_approver = true")
    assert "unchanged since run 2" in closed.ok("close").err
    assert f"run 2 was closed by the user {me}" in closed.refused("approve", "--by", "another name")
    through = as_another_user()
    for path in (closed.folder, *closed.folder.rglob("*")):
        path.chmod(0o777)
    assert processes.launch(closed, "approve", "--by", me.upper(), through=through).outcome().status == 1
    assert processes.launch(closed, "approve", through=through).outcome().status == 0
    other = pwd.getpwuid(NOBODY).pw_name
    assert closed.rows("SELECT os_user, approved_by, approval_os_user FROM runs")[1] == (me, other, other)
    assert f"Approved by {other}" in (closed.folder / "reports" / "close-2023-12-31.html").read_text()


def test_a_run_whose_closer_is_unknown_cannot_pass_for_another_persons(closed):
    closed.settings("[sign_off]\nseparate_approver = true")
    with duckdb.connect(closed.folder / "warehouse.duckdb") as connection:
        connection.execute("UPDATE store.runs SET os_user = NULL")
    assert "did not record who ran it" in closed.refused("approve")


def test_a_period_that_is_not_over_is_warned_of(product):
    year = date.today().year + 1
    product.settings(f"[claims]\ncomplete_to = {year}-12-31")
    product.load("claims", CLAIMS)
    assert f"{year}-12-31 has not come yet" in product.ok("close").err
    assert product.value("SELECT count(*) FROM validation_results WHERE check_name = 'period_not_over'") == 1
    assert "before its period was over" in product.ok("approve").err


def test_verify_confirms_after_later_loads_and_edits_and_finds_a_changed_figure(closed):
    closed.load("triangles", "origin,valuation,paid\n2021,2022-12-31,999", "--supersede")
    closed.ok("withdraw", 1, "--reason", "test")
    closed.settings(WINDOW, models=["cape_cod"])
    assert "is confirmed" in closed.ok("verify").out

    with duckdb.connect(closed.folder / "warehouse.duckdb") as connection:
        connection.execute(
            "UPDATE store.results SET reserve = reserve + 0.01 "
            "WHERE run_id = 1 AND origin = '2022' AND basis = 'paid' AND model = 'selected'"
        )
    outcome = closed.run("verify", "--run", 1)
    assert outcome.status == 1
    assert "all / all / paid / selected / 2022" in outcome.out
    assert "1 figures differ" in outcome.err
    assert closed.value("SELECT count(*) FROM runs") == 2


def test_verify_does_not_need_the_companys_database_to_stand_still(product):
    with duckdb.connect(product.folder / "company.duckdb") as connection:
        connection.execute(
            "CREATE TABLE transactions AS FROM read_csv(?)", [str(product.folder / product.write("c.csv", CLAIMS))]
        )
    product.settings("[claims.database]\npath = 'company.duckdb'\ntable = 'transactions'")
    product.ok("close", "--as-of", "2022-09-30")
    with duckdb.connect(product.folder / "company.duckdb") as connection:
        connection.execute("INSERT INTO transactions VALUES ('a', '2020-03-01', '2022-08-01', 30, 0)")
    product.ok("close")
    (product.folder / "company.duckdb").unlink()
    assert "is confirmed" in product.ok("verify").out


@pytest.mark.parametrize(
    ("change", "table", "figure", "stored", "now"),
    [
        ("UPDATE store.fits SET status = 'refused' WHERE model = 'selected'", "fits", "status", "refused", "ok"),
        ("UPDATE store.sign_runs SET verdict = 'bias'", "sign_runs", "verdict", "bias", "too_short"),
        (
            "INSERT INTO store.alerts VALUES (2, 0, 1, 'all', 'all', 'bias', -1, 2022, 'paid', 'booked', [], [], '')",
            *("alerts", "model", "booked", None),
        ),
    ],
)
def test_verify_compares_statuses_verdicts_and_alerts_but_not_their_wording(closed, change, table, figure, stored, now):
    with duckdb.connect(closed.folder / "warehouse.duckdb") as connection:
        connection.execute(f"{change}; UPDATE store.sign_runs SET sentence = 'In other words.'")
    outcome = closed.run("verify", "--format", "json")
    found = json.loads(outcome.out)
    assert (outcome.status, {row["table"] for row in found}) == (1, {table})
    assert {(row["stored_text"], row["now_text"]) for row in found if row["figure"] == figure} == {(stored, now)}
    assert [figure, stored, now or "(none)"] in [line.split()[-3:] for line in closed.run("verify").out.splitlines()]


def test_warnings_on_the_selected_reserve_are_listed_by_amount(product):
    product.settings("[[assumptions]]\nbasis = 'paid'\nfactors = [{ age = 1, factor = 8 }]")
    product.load("triangles", BOTH_YEARS, "--line", "a")
    product.load("triangles", BOTH_YEARS.replace("2023,1,100", "2023,1,190"), "--line", "b", "--append")
    printed = [product.ok("close").out, product.ok("approve").out]
    for text in (*printed, (product.folder / "reports" / "close-2023-12-31.html").read_text(encoding="utf-8")):
        larger, smaller = (text.index(f"{line}/all (chain_ladder on paid): From age 1, the picked") for line in "ba")
        assert larger < smaller


def test_one_late_claim_of_a_tiny_year_leaves_the_selected_reserve(product):
    """700 a year, paid 50%, 30% and 20%, leaves 350 + 140."""
    payments = [
        f"{year}-06-01,{year + lag}-06-30,{paid}"
        for year in range(2018, 2025)
        for lag, paid in enumerate((350, 210, 140))
        if year + lag < 2025
    ]
    product.settings("[claims]\ncomplete_to = 2024-12-31", models=("chain_ladder", "cape_cod", "calibrated"))
    product.load("claims", "\n".join(["accident_date,transaction_date,paid", "2017-12-05,2024-02-10,40", *payments]))
    assert "2017 age 8" in " ".join(product.ok("close", "--as-of", "2024-12-31").out.split())
    assert product.value(RESERVE.replace("2022", "2024")) == pytest.approx(490)
    assert product.value("SELECT latest FROM reserves WHERE model = 'selected' AND origin = '2017'") == 40
