"""The demo on real Schedule P data, against an independent chain ladder."""

import json
import urllib.request

import pytest

from tests.reference import DATA, rows

EXPECTED = rows(DATA / "expected_schedule_p_lines_chain_ladder.csv")


def test_reserves_match_to_a_cent(demo):
    stored = demo.rows(
        "SELECT line, basis, valuation_date::VARCHAR, ultimate, reserve FROM reserve_totals "
        "WHERE model = 'chain_ladder'"
    )
    for position, name in ((3, "ultimate"), (4, "reserve")):
        expected = {(row["line"], row["basis"], row["valuation_date"]): float(row[name]) for row in EXPECTED}
        assert len(expected) == 6 * 2 * 11
        assert {row[:3]: row[position] for row in stored} == pytest.approx(expected, abs=0.01)


def test_cdrs_match_to_a_cent(demo):
    stored = demo.rows(
        "SELECT line, basis, calendar_year, cdr FROM cdr_history WHERE model = 'chain_ladder' AND complete"
    )
    expected = {
        (row["line"], row["basis"], int(row["valuation_date"][:4])): float(row["cdr"]) for row in EXPECTED if row["cdr"]
    }
    assert {row[:3]: row[3] for row in stored} == pytest.approx(expected, abs=0.01)


def test_cdrs_by_origin_add_up_to_the_total(demo):
    gap = demo.value(
        """SELECT max(abs(cdr - parts)) FROM cdr_history JOIN (
            SELECT calendar_year, line, basis, model, sum(cdr) AS parts FROM cdr_by_origin GROUP BY ALL
        ) USING (calendar_year, line, basis, model)"""
    )
    assert gap < 1e-6


def test_a_cdr_stands_beside_the_error_predicted_a_year_earlier(demo):
    where = "line = 'commercial_auto' AND basis = 'paid' AND model = 'chain_ladder'"
    predicted = demo.value(f"SELECT one_year_se FROM reserve_totals WHERE {where} AND year(valuation_date) = 2003")
    assert demo.value(f"SELECT one_year_se FROM cdr_history WHERE {where} AND calendar_year = 2004") == predicted


def test_paid_workers_compensation_shows_ten_releases(demo):
    [(sign, length, cumulative, p_value)] = demo.rows(
        """SELECT sign, length, cumulative_cdr, p_value FROM sign_runs WHERE valuation_date = '2007-12-31'
        AND line LIKE 'workers%' AND basis = 'paid' AND model = 'chain_ladder'"""
    )
    releases = [
        float(row["cdr"])
        for row in EXPECTED
        if row["line"].startswith("workers") and row["basis"] == "paid" and row["cdr"]
    ]
    assert (sign, length, p_value) == (1, 10, 2 / 2**10)
    assert cumulative == pytest.approx(sum(releases), abs=0.1)


def test_booked_is_the_filed_ultimate(demo):
    ultimate = demo.column(
        """SELECT ultimate FROM reserves WHERE model = 'booked' AND line = 'commercial_auto' AND origin = '1988'
        AND basis = 'paid' ORDER BY valuation_date"""
    )
    filed = demo.value(
        "SELECT max(booked_ultimate) FROM triangles WHERE line = 'commercial_auto' AND origin = '1988' AND age = 10"
    )
    assert ultimate == [filed] * 11


def test_output_is_results_and_progress_only(demo):
    assert "workers_compensation" in demo.printed.out
    assert "close-2007-12-31.html" in demo.printed.out
    assert "[11/11] 2007-12-31" in demo.printed.err
    assert (demo.folder / "reports" / "close-2007-12-31.html").stat().st_size > 0


def test_it_prints_one_screen_and_the_rest_on_request(demo):
    assert len(demo.printed.out.splitlines()) <= 30
    verbose = demo.ok("demo", ".", "--verbose").out
    assert verbose.endswith(demo.printed.out)
    assert "10 releases" in verbose and "10 releases" not in demo.printed.out
    assert "medical_malpractice/all, additive_diagonal_risk on reported" in " ".join(verbose.split())


def test_all_closes_are_one_flow_run_with_named_tasks(demo, prefect_server):
    flow_run = demo.value("SELECT DISTINCT flow_run_id FROM runs")
    query = {
        "flow_runs": {"id": {"any_": [flow_run]}},
        "task_runs": {"name": {"like_": "commercial_auto 1997"}},
    }
    request = urllib.request.Request(
        f"{prefect_server}/task_runs/filter", json.dumps(query).encode(), {"Content-Type": "application/json"}
    )
    with urllib.request.urlopen(request) as response:
        assert "fit chain_ladder commercial_auto 1997-12-31" in {run["name"] for run in json.load(response)}


def test_running_it_twice_adds_nothing(demo):
    assert demo.ok("demo", ".").out == demo.printed.out
    assert (demo.value("SELECT count(*) FROM runs"), demo.value("SELECT count(*) FROM loads")) == (11, 1)


def test_it_keeps_out_of_a_real_workspace(offline):
    offline.ok("init")
    assert "Name another folder" in offline.refused("demo", ".")
    assert offline.value("SELECT count(*) FROM loads") == 0
