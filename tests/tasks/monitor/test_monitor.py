"""The monitor on given CDRs and simulated books, and its alerts in a warehouse. Only the demo's tests run a flow."""

import json
import time
import urllib.request
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from benchmarks.monitor_power import FLAGGED, IS_BOOKED, ONSET, SIX_SIGNS, Book, World
from data_contracts.calendar import month_end, month_number
from data_contracts.readers import ReadOptions
from data_contracts.settings import Settings, settings_from
from data_contracts.workspace import open_workspace
from flows.cli.demo import quarterly_portfolio
from tasks.fitting.result_rows import NO_FITS
from tasks.fitting.stacks import blocks_by_line
from tasks.ingest.loading import load_claims, load_exposure
from tasks.ingest.synthetic import write_portfolio
from tasks.monitor.triangle_tests import triangle_tests
from tasks.monitor.verdicts import monitor
from tasks.triangles.building import build_triangles
from warehouse.connection import open_warehouse
from warehouse.inputs.extract import read_coverage, read_inputs
from warehouse.results.alerts import open_alerts
from warehouse.results.runs import new_run, publish

END = 12 * 2020 + 11
LOSSES = [-250, -300, -220, -280, -260, -310]


def cdrs(values, model="chain_ladder", end=END, months=12, **columns):
    """A series of CDRs whose last period ends in the month `end`."""
    given = {"cdr": values, "month": end - months * np.arange(len(values))[::-1], "months": months, "model": model}
    usual = {"since": "year_end", "line": "motor", "segment": "all", "basis": "paid", "new_age_cdr": 0.0}
    rows = pl.DataFrame(given | usual | {"one_year_se": 100.0, "opening_reserve": 5000.0} | columns)
    return rows.cast(dict.fromkeys(("cdr", "new_age_cdr", "one_year_se"), pl.Float64) | {"months": pl.Int32})


def tables(*series, month=END, settings=None):
    rows = pl.concat(series)
    fits = replace(NO_FITS, status=rows.unique(["line", "segment", "basis", "model"]))
    return monitor([], fits, rows, settings or Settings(), month)


def judged(*series, model="chain_ladder", **options):
    return tables(*series, **options)["sign_runs"].filter(model=model).row(0, named=True)


def test_steady_losses_are_a_bias_and_the_sentence_quotes_them():
    row = judged(cdrs(LOSSES))
    assert (row["verdict"], row["sign"], row["length"], row["p_value"]) == ("bias", -1, 6, 2 / 2**6)
    assert (row["cumulative_cdr"], row["evidence_share"], row["last_z"]) == pytest.approx((-1620, -1620 / 5000, -3.1))
    assert row["evidence_z"] == pytest.approx(-1620 / (100 * 6**0.5))
    assert row["sentence"].startswith("Has been too low: losses in all 6 years 2015-2020, 1,620 in all.")


def test_six_small_losses_in_ten_years_are_noise():
    row = judged(cdrs([90, -120, 60, 110, -40, -20, -70, -30, -50, -60]))
    assert (row["verdict"], row["length"], row["p_value"]) == ("noise", 6, 3 / 32)
    assert "about once in 11 times" in row["sentence"]


def test_two_years_are_too_short_however_bad():
    assert judged(cdrs([-900, -900]))["verdict"] == "too_short"


@pytest.mark.parametrize("break_", [None, -4])
def test_a_gap_or_an_immaterial_year_ends_a_run(break_):
    row = judged(cdrs([-50, -50, -50, break_, -50]))
    assert (row["length"], row["longest_length"], row["years"]) == (1, 3, 4 if break_ is None else 5)


def test_materiality_is_a_setting():
    settings = settings_from({"monitor": {"materiality": 0.055}}, "test")
    assert judged(cdrs(LOSSES), settings=settings)["length"] == 1


def test_a_missing_close_is_a_gap():
    row = judged(cdrs([-50, -50, -50], end=END - 12))
    assert (row["length"], row["longest_length"], row["last_cdr"]) == (0, 3, None)


def test_an_unfinished_year_is_shown_but_ends_no_run():
    row = judged(cdrs(LOSSES), cdrs([9000], end=END + 6, months=6), month=END + 6)
    assert (row["verdict"], row["length"], row["unfinished_cdr"], row["unfinished_months"]) == ("bias", 6, 9000, 6)
    assert row["sentence"].count("So far in 2021: a release of 9,000.") == 1


def test_a_half_year_brings_a_finding_forward():
    years = cdrs([30, -40, 20, -100, -130, -120])
    assert judged(years)["verdict"] == "noise"
    row = judged(years, cdrs([-240], end=END + 6, months=6), month=END + 6)
    assert (row["verdict"], row["evidence_from"], row["evidence_cdr"]) == ("bias", 2018, -350)


def test_years_follow_the_financial_calendar():
    settings = settings_from({"calendar": {"year_end_month": 3}}, "test")
    row = judged(cdrs(LOSSES, end=END - 9), settings=settings)
    assert (row["length"], row["last_year"], row["unfinished_months"]) == (6, 2020, 9)


def test_repeated_losses_on_new_ages_are_a_missing_tail():
    row = judged(cdrs(LOSSES, new_age_cdr=np.add(LOSSES, [30, -40, 20, -10, 50, -20])))
    assert (row["verdict"], row["evidence_sign"], row["evidence_cdr"]) == ("bias", -1, -1620)
    assert "Too low, as the tail is short" in row["sentence"]


def test_what_new_ages_caused_is_no_bias_once_they_have_stopped():
    row = judged(cdrs([*LOSSES[:4], -20, -10], new_age_cdr=[*LOSSES[:4], 0, 0]))
    assert (row["verdict"], row["length"], row["evidence_cdr"]) == ("noise", 6, -30)
    assert "losses in all 6 years 2015-2020, 1,080 in all" in row["sentence"]


@pytest.mark.parametrize(("sign", "verdict"), [(1, "noise"), (-1, "bias")])
def test_evidence_never_goes_against_the_published_cdrs(sign, verdict):
    published = sign * np.array([20, 30, 25, 20, 30, 25])
    row = judged(cdrs(published, new_age_cdr=published + sign * 300))
    assert (row["verdict"], row["evidence_sign"], row["evidence_cdr"]) == (verdict, sign, sign * 150)
    assert ("loss" if sign > 0 else "release") not in row["sentence"]


def test_months_add_up_to_quarters_and_a_longer_span_is_a_gap():
    row = judged(
        cdrs([-50, -50, -50], end=END - 12, months=3, since="last_close"),
        cdrs([-50], end=END - 6, months=6, since="last_close"),
        cdrs([40, -30, 20, 10, 10, 10, -99], end=END + 1, months=1, since="last_close"),
        month=END + 1,
    )
    assert (row["quarters"], row["quarter_length"], row["quarter_cumulative_cdr"]) == (5, 2, 60)
    assert (row["quarter_longest_sign"], row["quarter_longest_length"], row["quarter_longest_p_value"]) == (-1, 3, 0.25)


def test_booked_borrows_the_error_of_the_model_it_moves_with():
    swings = np.array([40, -60, 10, 50, -30, 0])
    row = judged(
        cdrs(5 * swings[::-1], one_year_se=400.0),
        cdrs(swings, "cape_cod", one_year_se=50.0),
        cdrs(swings - 150, "booked", one_year_se=None),
        model="booked",
    )
    assert (row["se_source"], row["last_se"], row["verdict"]) == ("cape_cod/paid", 50, "bias")


def test_without_any_error_a_long_run_still_counts():
    row = judged(cdrs([-100] * 12, one_year_se=None))
    assert (row["verdict"], row["evidence_z"]) == ("bias", None)


def test_a_large_stable_portfolio_raises_no_alarms_by_chance():
    series = Book(World(), 779, seed=5).monitored(2020)["sign_runs"]
    assert series.filter(FLAGGED)["segment"].n_unique() <= 1
    assert series.filter(SIX_SIGNS)["segment"].n_unique() > 15


def test_a_lone_stable_segment_is_flagged_less_than_one_time_in_twenty():
    assert Book(World(), 600, seed=6).verdicts(2019, portfolio=1).select(FLAGGED.mean()).item() <= 0.05


def test_a_jump_is_a_change_and_short_reserves_are_a_bias():
    jumped = Book(World(jump=0.2), 100, seed=7).monitored(ONSET + 2)
    assert (jumped["sign_runs"].filter(IS_BOOKED)["verdict"] == "change").mean() > 0.9
    assert (jumped["alerts"].filter(verdict="change")["since_year"] == ONSET).mean() > 0.9
    assert jumped["jump_trail"]["expected_cdr"].max() < 0
    short = Book(World(short=0.2), 100, seed=8).monitored(ONSET + 3)["sign_runs"]
    assert (short.filter(IS_BOOKED)["verdict"] == "bias").mean() > 0.9


def test_a_small_jump_in_twenty_segments_is_one_finding_of_their_line():
    book = Book(World(jump=0.1), 200, seed=10)
    companies = [book.monitored(ONSET + 1, slice(at, at + 20))["alerts"] for at in range(0, 200, 20)]
    shared = [alerts.filter(verdict="change").select("line", "segment", "since_year").rows() for alerts in companies]
    assert sum(found == [("book", None, ONSET)] for found in shared) >= 9


def test_a_jump_does_not_excuse_a_bias_that_began_before_it():
    series = Book(World(jump=0.2, short=0.2, short_from=2010), 100, seed=9).monitored(ONSET + 2)["sign_runs"]
    assert (series.filter(IS_BOOKED)["verdict"] == "bias").mean() > 0.8


def test_the_quarterly_demos_jump_is_dated_at_every_quarter_end(offline):
    offline.ok("init")
    workspace = open_workspace(offline.folder)
    claims, exposure = write_portfolio(quarterly_portfolio(), offline.folder / "data", "parquet")
    load_claims(workspace, claims, ReadOptions())
    load_exposure(workspace, exposure, ReadOptions())
    settings, load_ids = workspace.settings, read_coverage(workspace).load_ids
    for day in (date(2023, 12, 31), date(2024, 3, 31), date(2025, 6, 30)):
        cells, month = (
            build_triangles(read_inputs(workspace, settings, day, load_ids), settings, day).cells,
            month_number(day),
        )
        by_line = blocks_by_line(cells, settings.periods, month, settings.close.bases)
        found = triangle_tests([block for line in by_line.values() for block in line], settings.periods, month).tests
        clear = found.filter(pl.col("jump_p_value") < 0.01)
        assert clear.select("line", "basis", "jump_year").rows() == [
            ("motor", "paid", 2023),
            ("motor", "reported", 2023),
        ]
        assert clear["jump_size"][0] == pytest.approx(quarterly_portfolio().jump, abs=2 * clear["jump_size_sd"][0])


@pytest.fixture
def closed(offline):
    """Publishes the monitor's tables as a close, and gives its open alerts."""
    offline.ok("init")
    workspace = open_workspace(offline.folder)

    def close(found, month=END):
        run = new_run(month_end(month), workspace.settings, [])
        with open_warehouse(workspace, write=True) as database:
            publish(database, run, "succeeded", None, workspace.settings.periods, found.items())
            return open_alerts(database, run.valuation_date)

    return close


def test_only_what_is_held_raises_an_alert_and_they_rank_by_money(closed, offline):
    series = [
        *(cdrs(LOSSES, model, basis=basis) for model in ("benktander", "booked") for basis in ("paid", "reported")),
        cdrs([-loss for loss in LOSSES], "selected"),
        cdrs([9 * loss for loss in LOSSES], "selected", line="O'Brien; --\x1b", one_year_se=900.0),
        cdrs([99 * loss for loss in LOSSES], line="marine"),
        cdrs([50, -50] * 3, "selected", line="marine"),
    ]
    raised = closed(tables(*series))
    assert raised.select("alert_id", "review_rank", "line", "model", pl.col("series").list.len()).rows() == [
        (1, 1, "O'Brien; --\x1b", "selected", 1),
        (2, 2, "motor", "booked", 4),
    ]
    assert "Alert 1: bias in O'Brien; --\\x1b/all" in offline.ok("monitor").out
    assert [row["alert_id"] for row in offline.json("monitor")] == [1, 2, 2, 2, 2]
    # A year of motor's losses is 270.
    in_money = settings_from({"monitor": {"materiality_amount": 300}}, "test")
    assert tables(*series, settings=in_money)["alerts"]["line"].to_list() == ["O'Brien; --\x1b"]


def test_lines_and_the_portfolio_have_runs_and_verdicts_of_their_sums(closed, offline):
    # Each segment's losses are within its own error, and one year in each is a small release.
    slight = [[10 if year == number else -75 for year in range(8)] for number in range(8)]
    segments = [cdrs(values, "selected", segment=str(number)) for number, values in enumerate(slight)]
    apart = settings_from({"correlation": {"within_line": 0}}, "test")
    found = tables(*segments, cdrs([6, -6] * 4, "selected", line="home"), settings=apart)
    assert set(found["verdicts"].filter(level="segment")["verdict"]) == {"noise"}
    sums = found["verdicts"].filter(pl.col("level") != "segment").select("line", "verdict", "length", "cumulative_cdr")
    assert sums.rows() == [(None, "bias", 8, -4120), ("home", "noise", 1, -6), ("motor", "bias", 8, -4120)]
    assert closed(found).select("line", "segment").rows() == [("motor", None)]
    offline.ok("acknowledge", 1, "--reason", "Seen")
    assert closed(found, END + 3).is_empty()


def test_a_large_book_is_given_no_more_alerts_than_can_be_reviewed():
    short = Book(World(short=0.3), 100, seed=11).monitored(ONSET + 3)
    assert short["verdicts"].filter(level="segment", verdict="bias").height > 90
    assert short["alerts"].height == 15


def test_an_acknowledgement_holds_while_the_finding_is_the_same(closed, offline):
    def later(years, values, *models):
        month = END + 12 * years
        return closed(tables(*(cdrs(values, model, end=month) for model in models), month=month), month)

    later(0, LOSSES, "selected")
    assert offline.run("monitor", "--fail-on-alert").status == 3
    offline.ok("acknowledge", 1, "--reason", "Tail under review", "--by", "Ann")
    assert "Acknowledged by Ann" in offline.ok("monitor", "--fail-on-alert").out
    assert later(0, LOSSES, "selected").is_empty()  # the same close, run again
    assert later(1, [*LOSSES, -270], "selected", "cape_cod").is_empty()
    assert later(2, [*LOSSES, -270, -270], "selected", "booked").height == 1
    assert later(3, [-loss for loss in LOSSES], "selected").height == 1
    assert later(9, LOSSES, "selected").height == 1
    assert later(-1, LOSSES, "selected").height == 1


def test_a_shift_in_another_year_is_another_finding(closed, offline):
    def shift(year):
        return {
            "alerts": tables(cdrs(LOSSES, "selected"))["alerts"].with_columns(verdict=pl.lit("change"), since_year=year)
        }

    closed(shift(2018))
    offline.ok("acknowledge", 1, "--reason", "Court ruling")
    assert closed(shift(2018), END + 3).is_empty()
    assert closed(shift(2020), END + 6).height == 1


def test_the_commands_say_what_is_missing(closed, offline):
    assert "No close has been published" in offline.refused("monitor")
    closed(tables(cdrs([50, -50, 50], "selected")))
    assert "0 of 1 segments to review" in offline.ok("monitor", "--fail-on-alert").out
    assert (offline.json("monitor"), len(offline.json("monitor", "--all"))) == ([], 1)
    assert "noise" in offline.ok("monitor", "--all").out.splitlines()[-1]
    assert "There is no alert 7" in offline.refused("acknowledge", 7, "--reason", "x")


def test_the_demos_ten_releases_are_flagged_and_its_first_years_too_short(demo):
    verdicts = demo.column(
        """SELECT verdict FROM sign_runs WHERE line LIKE 'workers%' AND basis = 'paid' AND model = 'chain_ladder'
        ORDER BY valuation_date"""
    )
    assert (verdicts[:3], verdicts[-1]) == (["too_short"] * 3, "bias")


def test_the_demos_alerts_reach_prefect(demo, prefect_server):
    def post(path, query):
        request = urllib.request.Request(
            f"{prefect_server}/{path}", json.dumps(query).encode(), {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request) as response:
            return json.load(response)

    first = demo.rows("SELECT coalesce(line, ''), sentence FROM alerts WHERE alert_id = 1")[0]
    query = {
        "filter": {
            "event": {"name": ["reserving.alert.raised"]},
            "resource": {"id": ["reserving.alert.1"], "labels": {"line": first[0]}},
        }
    }
    deadline = time.monotonic() + 60
    while not (events := post("events/filter", query)["events"]) and time.monotonic() < deadline:
        time.sleep(0.5)
    assert events[0]["payload"]["sentence"] == first[1]
    artifacts = post("artifacts/filter", {"artifacts": {"key": {"like_": "reserving-alerts-demo"}}})
    assert any(artifact["data"].startswith("# Open alerts at 2007-12-31") for artifact in artifacts)
