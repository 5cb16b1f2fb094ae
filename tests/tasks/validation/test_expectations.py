"""A team's own expectations, their record and their Data Docs. Failing rows are counted by hand from the samples."""

import json
import re
import shutil
from contextlib import chdir
from datetime import date

import duckdb
import great_expectations as gx
import pytest
from great_expectations import expectations as gxe
from great_expectations.expectations.row_conditions import Column

from tests.reference import ROOT
from tests.samples import CLAIMS, TRIANGLE

OWN = "SELECT line, origin, age, severity FROM validation_results WHERE check_name LIKE '%.expect%' ORDER BY ALL"
RESULTS = "SELECT passed, rows_checked, rows_unexpected, found FROM expectations WHERE suite<>'built_in' AND run_id = ?"


def expect(kind, severity="warning", **kwargs):
    return {"type": f"expect_{kind}", "severity": severity, "kwargs": kwargs}


def suite(product, name, *expectations):
    product.write(f"gx/expectations/{name}.json", json.dumps({"name": name, "expectations": expectations}))


@pytest.fixture
def books(product):
    product.settings()
    product.load("claims", CLAIMS, "--line", "motor")
    return product


def test_expectations_added_with_the_library_block_or_warn_and_are_recorded(books):
    context = gx.get_context(mode="file", project_root_dir=books.folder)
    claims, cells = context.suites.get("claims"), context.suites.get("cells")
    cells.add_expectation(gxe.ExpectColumnValuesToBeBetween(column="paid_increment", min_value=50, severity="info"))
    limit = claims.add_expectation(gxe.ExpectColumnValuesToBeBetween(column="paid", max_value=110))
    context.suites.get("built_in").save()
    assert "would be blocked" in books.refused("close", "--dry-run")
    refusal = books.refused("close")
    assert "line motor: expectation 1 of the suite claims" in refusal
    assert "Unexpected rows: 2, starting with paid 120, claim_id b, transaction_date 2022-02-20, load_id 1" in refusal
    assert books.rows(OWN) == [("motor", "2020", 3, "warns"), ("motor", None, None, "blocks")]
    assert books.value("SELECT count(*) FROM reserves") == 0
    assert "Blocked" in (books.folder / "reports" / "data-docs" / "2022-12-31-run-1.html").read_text()

    limit.severity = "warning"
    limit.save()
    assert "published as run 2" in books.ok("close").err
    assert books.rows(RESULTS + " ORDER BY suite", 2) == [(False, 6, 1, None), (False, 6, 2, None)]
    used = books.column("SELECT configuration FROM expectations WHERE suite = 'claims' ORDER BY run_id")
    assert [(each["severity"], each["kwargs"]["max_value"]) for each in map(json.loads, used)] == [
        ("critical", 110),
        ("warning", 110),
    ]
    assert "unchanged since run 2" in books.ok("close").err and "is confirmed" in books.ok("verify").out


def test_the_manuals_examples(books):
    page = (ROOT / "docs" / "expectations.md").read_text()
    with chdir(books.folder):
        exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    books.write("gx/expectations/claims_paid.json", re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    books.ok("close")
    assert books.rows(RESULTS, 1) == [(True, 6, 0, None)] * 3


def test_other_claims_with_the_same_triangles_are_checked_again(books):
    suite(books, "claims", expect("column_values_to_be_in_set", "critical", column="claim_id", value_set=list("abc")))
    books.ok("close")
    books.load("claims", CLAIMS.replace(" c,", " z,"), "--line", "motor", "--supersede")
    assert "claim_id z" in books.refused("close")
    books.ok("withdraw", 2, "--reason", "wrong")
    assert "unchanged since run 1" in books.ok("close").err


def test_dates_sets_and_totals_see_the_claims_up_to_the_close(books):
    recent = (Column("transaction_date") >= date(2021, 1, 1)).dict()
    recent["parameter"] = "2021-01-01"
    suite(
        books,
        "claims",
        expect("table_row_count_to_equal", value=3),
        expect("column_values_to_be_between", column="accident_date", min_value="2021-02-01"),
        expect("column_values_to_not_be_in_set", column="transaction_date", value_set=["2021-06-20"]),
        expect("column_max_to_be_between", column="transaction_date", max_value="2021-06-20"),
        expect("column_sum_to_be_between", column="paid", max_value=150, row_condition=recent),
        expect("column_distinct_values_to_be_in_set", column="claim_id", value_set=["a"]),
        expect("column_values_to_be_between", column="case_change", min_value=0, mostly=0.6),
        expect("column_values_to_match_regex", column="claim_id", regex="["),
    )
    books.ok("close", "--as-of", "2021-12-31")
    found = books.rows(RESULTS + " ORDER BY position", 1)
    assert found[:-1] == [
        (True, None, None, "3"),
        (False, 3, 2, None),
        (False, 3, 1, None),
        (True, 3, None, "2021-06-20"),
        (False, 2, None, "200"),
        (False, 3, None, "unexpected b"),
        (True, 3, 1, None),
    ]
    assert not found[-1][0] and "error in its evaluation" in found[-1][3]
    assert len(books.rows(OWN)) == 5


@pytest.mark.filterwarnings("ignore:.*condition.* is deprecated")
def test_conditions_and_sets_match_dates_and_origins_however_they_are_written(books):
    def where(condition, **more):
        given = condition if isinstance(condition, str) else json.loads(condition.json())
        return expect("column_values_to_be_between", column="paid", min_value=0, row_condition=given, **more)

    booked, day, other = Column("transaction_date"), date(2022, 2, 20), date(2020, 3, 20)
    on_claims = [
        (where(booked == day), 1),
        (where(booked == day), 1),
        (where(booked != day), 5),
        (where(booked.is_in([str(day), str(other)])), 2),
        (where(booked.is_not_in([str(day), str(other)]) & (Column("claim_id") == "a")), 2),
        (where('transaction_date == "2022-02-20"', condition_parser="pandas"), 1),
        (where('transaction_date in ["2022-02-20", "2020-03-20"]', condition_parser="pandas"), 2),
        (where("transaction_date != accident_date", condition_parser="pandas"), 6),
    ]
    on_cells = [
        (where(Column("valuation") == date(2022, 12, 31)), 3),
        (where(Column("origin") != 2020), 3),
        (where(Column("origin") >= 2022), 1),
        (where("origin in [2020, 2022] and age == 1", condition_parser="pandas"), 2),
        (where('col("origin") == 2021', condition_parser="great_expectations"), 2),
        (expect("column_values_to_not_be_in_set", column="origin", value_set=[2021]), 6),
    ]
    suite(books, "cells", *(given for given, _ in on_cells))
    suite(books, "claims", *(given for given, _ in on_claims))
    books.ok("close")
    found = books.rows(RESULTS + " ORDER BY suite, position", 1)
    assert [row[1] for row in found] == [count for _, count in on_cells + on_claims]
    assert books.rows(OWN) == [("motor", "2021", 1, "warns"), ("motor", "2021", 2, "warns")]


def test_a_dry_run_tells_how_the_suites_did_and_takes_their_parameters(books):
    limit = expect("column_values_to_be_between", column="paid", max_value={"$PARAMETER": "most"})
    suite(books, "claims", limit)
    assert 'Give it under "suite_parameters"' in books.refused("close", "--dry-run")
    books.write("gx/expectations/claims.json", json.dumps({"expectations": [limit], "suite_parameters": {"most": 130}}))
    said = books.ok("close", "--dry-run").err
    assert "0 of 1 passed" in said and "less than or equal to 130" in said and "paid 150, claim_id c" in said


def test_the_approver_hears_of_a_later_block_and_a_close_of_a_suite_that_is_gone(books):
    books.ok("close")
    suite(books, "claims", expect("column_values_to_be_between", "critical", column="paid", max_value=110))
    books.refused("close")
    assert "run 2, was blocked" in books.ok("approve").err
    shutil.rmtree(books.folder / "gx")
    books.settings("seed = 1")
    books.ok("close")
    assert books.value("SELECT count(*) FROM store.validations WHERE check_name = 'suite_gone' AND run_id = 3") == 1


def test_loss_runs_and_a_companys_database_have_their_rows_checked(product):
    with duckdb.connect(product.folder / "company.duckdb") as connection:
        connection.execute("CREATE TABLE t AS FROM read_csv(?)", [str(product.folder / product.write("c.csv", CLAIMS))])
    product.settings("[claims.database]\npath = 'company.duckdb'\ntable = 't'")
    runs = "claim_id,accident_date,evaluation_date,paid,reported\nx,2021-03-01,2021-12-31,10,50\n"
    product.load("claims", runs + "x,2021-03-01,2022-12-31,60,55", "--balances", "--line", "marine")
    suite(product, "claims", expect("column_values_to_be_between", column="paid", min_value=100))
    suite(product, "loss_runs_marine", expect("column_values_to_be_between", column="case_reserve", min_value=0))
    product.ok("close")
    assert product.rows(RESULTS + " ORDER BY suite", 1) == [(False, 6, 1, None), (False, 2, 1, None)]
    assert [row[0] for row in product.rows(OWN)] == ["all", "marine"]


def test_what_would_check_nothing_says_so(product):
    product.settings()
    product.load("triangles", TRIANGLE, "--line", "motor")
    misspelt = (Column("line") == "Motor").dict()
    suite(product, "cells", expect("column_values_to_be_between", column="paid", max_value=0, row_condition=misspelt))
    suite(product, "cells_sums", expect("column_sum_to_be_between", column="paid", max_value=9, row_condition=misspelt))
    suite(product, "claims", expect("column_values_to_not_be_null", column="claim_id"))
    product.write("gx/expectations/policies.json", "another program's")
    product.ok("close")
    said = " ".join(product.column("SELECT message FROM validation_results WHERE check_name LIKE 'unused%'"))
    assert said.count("checked nothing") == 2
    assert all(text in said for text in ("has no claim transactions", "policies.json is not run"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (expect("column_values_to_be_betwen", column="paid"), "Did you mean 'expect_column_values_to_be_between'"),
        (expect("column_values_to_not_be_null", column="payd"), "no column 'payd'. Did you mean 'paid'"),
        (expect("column_values_to_be_between", column="paid", maximum=1), "Correct its kwargs"),
        (expect("column_values_to_not_be_null", "blocking", column="paid"), '"severity" must be "critical"'),
        ({"type": "expect_column_to_exist", "column": "paid"}, 'belong under "kwargs"'),
    ],
)
def test_a_mistake_in_a_suite_is_named_and_publishes_nothing(books, given, message):
    suite(books, "claims", given)
    refusal = books.refused("close")
    assert "gx/expectations/claims.json, expectation 1" in refusal and message in refusal
    assert books.value("SELECT count(*) FROM reserves") == 0


def test_the_built_in_suite_cannot_be_edited_and_comes_back(books):
    file = books.folder / "gx" / "expectations" / "built_in.json"
    file.write_text(file.read_text().replace('"critical"', '"info"'))
    assert "built-in checks cannot be changed" in books.refused("close")
    file.write_text('{"expectations": [')
    assert "line 1: this is not JSON" in books.refused("close")
    file.unlink()
    books.ok("close")
    assert len(json.loads(file.read_text())["expectations"]) == books.value("SELECT count(*) FROM expectations")


def test_data_docs_work_offline_and_show_text_as_text(product, browser):
    markup = "<img src=x onerror=alert(1)>"
    product.on_prefect = True
    product.settings()
    product.load("claims", CLAIMS.replace(" c,", f" {markup},"), "--line", "motor")
    given = expect("column_value_lengths_to_equal", column="claim_id", value=1) | {"description": "<b>Short</b> ids"}
    suite(product, "claims", given)
    product.ok("close", "--from", "2021-12-31", "--every", "year")
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((product.folder / "reports" / "close-2022-12-31.html").as_uri())
    page.get_by_role("link", name="Data Docs").click()
    row = page.locator("tr", has_text="<b>Short</b> ids").inner_text()
    assert all(text in row for text in ("Failed", "Advisory", "1 of 6 rows unexpected", markup))
    page.get_by_role("link", name="Data Docs").click()
    page.get_by_role("link", name="31 December 2021").click()
    assert "Passed" in page.locator("tr", has_text="<b>Short</b> ids").inner_text()
    assert all(url.startswith(("file:", "data:", "blob:")) for url in requests)
