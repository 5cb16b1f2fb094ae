"""From transactions to a close: loads, reconciliation, large claims and the company's own database."""

import csv
from decimal import Decimal

import duckdb
import polars as pl
import pytest

from tests.reference import DATA, large_file, rows
from tests.samples import CLAIMS, GAP, ULTIMATES

pytestmark = pytest.mark.usefixtures("ready_warehouse")
HEADER = "claim_id,accident_date,transaction_date,paid,case_change\n"
LATEST = "SELECT latest FROM reserve_totals WHERE model = 'chain_ladder' AND basis = 'paid' ORDER BY valuation_date"


@pytest.fixture
def loaded(product):
    product.settings()
    product.load("claims", CLAIMS)
    return product


def test_three_commands_give_paid_reported_and_count_triangles(loaded):
    loaded.close()
    assert loaded.rows("SELECT origin, age, paid, reported, claim_count FROM triangles ORDER BY ALL") == [
        ("2020", 1, 100, 150, 1),
        ("2020", 2, 200, 230, 1),
        ("2020", 3, 220, 230, 1),
        ("2021", 1, 100, 160, 1),
        ("2021", 2, 220, 250, 1),
        ("2022", 1, 150, 200, 1),
    ]
    assert loaded.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, 346.5])
    assert loaded.rows("SELECT measure, expected, in_triangles, agrees FROM reconciliation ORDER BY ALL") == [
        ("paid", 590, 590, True),
        ("reported", 680, 680, True),
        ("rows", 6, 6, True),
    ]


def test_amounts_are_exact_and_identical_payments_both_count(product):
    product.load("claims", HEADER + "a,2022-01-15,2022-12-20,0.1,0\n" * 3)
    assert product.value("SELECT sum(paid) FROM store.claim_rows") == Decimal("0.3")


def test_the_same_file_again_adds_nothing(loaded):
    for flags in ((), ("--append",), ("--supersede",)):
        assert "already loaded" in loaded.load("claims", CLAIMS, *flags).out
    assert loaded.value("SELECT count(*) FROM store.claim_rows") == 6


def test_an_overlap_is_refused_until_the_user_says_what_it_is(loaded):
    later = loaded.write("later.csv", HEADER + "a,2020-03-01,2022-12-31,25,-25\nc,2022-01-15,2022-03-01,160,0")
    message = loaded.refused("load", "claims", later)
    assert "--append" in message
    assert "--supersede" in message
    assert loaded.value("SELECT count(*) FROM store.claim_rows") == 6

    loaded.ok("load", "claims", later, "--supersede")
    loaded.close()
    assert loaded.column(LATEST) == [590 - 20 - 150 + 25 + 160]
    loaded.ok("withdraw", 2, "--reason", "it was an addition")
    loaded.close()
    assert loaded.column(LATEST) == [590]
    loaded.ok("load", "claims", later, "--append")
    loaded.close()
    assert loaded.column(LATEST) == [590 + 25 + 160]
    assert loaded.value("SELECT count(*) FROM store.claim_rows") == 10


def test_a_bad_row_loads_nothing_and_gives_its_line(product):
    message = product.refused("load", "claims", product.write("c.csv", CLAIMS + "d,0201-01-15,2022-03-20,150,50"))
    assert all(part in message for part in ("c.csv", "line 8", "0201-01-15"))
    assert product.value("SELECT count(*) FROM store.claim_rows") == 0


def test_a_back_dated_entry_is_restated_history(loaded):
    loaded.close("--as-of", "2021-12-31")
    loaded.load("claims", HEADER + "b,2021-02-01,2021-11-20,7,0", "--append")
    loaded.close()
    assert loaded.column(LATEST) == [300, 597]
    restated = "SELECT basis, origin, age, was, now FROM restated_history ORDER BY ALL"
    assert loaded.rows(restated) == [("paid", "2021", 1, 100, 107), ("reported", "2021", 1, 160, 167)]
    assert "restated_history" in loaded.column("SELECT check_name FROM validation_results")


def test_control_totals_block_a_close_that_disagrees(loaded):
    loaded.settings("[[control_totals]]\nas_of = 2022-12-31\npaid = 591")
    assert "paid is 590.00 in the triangles but 591.00 in the control total" in loaded.refused("close")
    loaded.settings("[[control_totals]]\nas_of = 2022-12-31\npaid = 591\nreported = 680\ntolerance = 1")
    loaded.close()
    assert loaded.column("SELECT difference FROM reconciliation WHERE compared_to = 'control_total' ORDER BY 1") == [
        -1,
        0,
    ]


@pytest.mark.parametrize(
    ("treatment", "paid", "excess"),
    [
        ("cap", [100, 200, 210, 100, 210, 150], [("2020", 1, 10, 20), ("2021", 1, 10, 40)]),
        ("set_apart", [0, 0, 0, 0, 0, 150], [("2020", 1, 220, 230), ("2021", 1, 220, 250)]),
    ],
)
def test_large_claims_leave_the_triangles_and_still_reconcile(loaded, treatment, paid, excess):
    loaded.settings(
        f"[[claims.large]]\nthreshold = 210\ntreatment = '{treatment}'\n"
        "[[control_totals]]\nas_of = 2022-12-31\npaid = 590"
    )
    loaded.close()
    assert loaded.column("SELECT paid FROM triangles ORDER BY origin, age") == paid
    assert loaded.rows("SELECT origin, claims, excess_paid, excess_reported FROM large_claims ORDER BY 1") == excess
    assert loaded.column("SELECT DISTINCT difference FROM reconciliation") == [0]


def test_a_payment_before_its_accident_counts_at_the_first_age(loaded):
    loaded.load("claims", HEADER + "d,2022-01-15,2021-12-20,50,0", "--append")
    loaded.close("--from", "2021-12-31", "--every", "year")
    assert loaded.column(LATEST) == [300, 640]
    warned = "SELECT origin, age FROM validation_results WHERE check_name = 'dated_before_accident'"
    assert loaded.rows(warned) == [("2022", 1)]


@pytest.mark.parametrize(
    "source",
    [
        "table = 'ledger.\"odd'\nmap = {paid = 'spent'}",
        'query = \'SELECT * RENAME (spent AS paid) FROM ledger."""odd"\'',
    ],
)
def test_a_close_reads_the_companys_database_and_leaves_it_alone(product, source):
    company = product.folder / "company.duckdb"
    with duckdb.connect(company) as connection:
        connection.execute("CREATE SCHEMA ledger")
        connection.execute(
            'CREATE TABLE ledger."""odd" AS SELECT * RENAME (paid AS spent) FROM read_csv(?)',
            [str(product.folder / product.write("c.csv", CLAIMS))],
        )
    before = company.read_bytes()
    product.settings(f"[claims.database]\npath = 'company.duckdb'\n{source}")
    product.close()
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, 346.5])
    assert company.read_bytes() == before


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("SELECT 1; DROP TABLE t", "one SELECT"),
        ("SELECT * FROM nowhere", "nowhere"),
        (
            "SELECT DATE '0201-01-01' AS accident_date, DATE '2020-01-01' AS transaction_date, 1 AS paid",
            "0201-01-01",
        ),
        (
            "SELECT DATE '2020-01-01' AS accident_date, DATE '2020-12-31' AS transaction_date, 'x' AS paid",
            "x",
        ),
    ],
)
def test_a_wrong_company_query_gets_a_clear_error(product, query, said):
    duckdb.connect(product.folder / "company.duckdb").close()
    product.settings(f'[claims.database]\npath = "company.duckdb"\nquery = "{query}"')
    assert said in product.refused("close")


def first_half_of_2017(listing, line):
    """Its ultimate at June by the chain ladder on the accidents of January to June."""
    claims = pl.read_csv(listing, try_parse_dates=True).filter(pl.col("AccidentDate").dt.month() <= 6, Line=line)

    def paid(origins, age):
        year = pl.col("AccidentDate").dt.year()
        return claims.filter(year.is_in(origins), pl.col("PaymentDate") <= pl.date(year + age, 6, 30))["Paid"].sum()

    ultimate = paid([2017], 0)
    for age in range(9) if ultimate else ():
        ultimate *= paid(range(2008, 2017 - age), age + 1) / paid(range(2008, 2017 - age), age)
    return ultimate


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_prism_matches_an_independent_chain_ladder_to_a_cent(product, grain):
    listing = large_file("prism_claims.csv")
    product.settings(calendar=f"origin_grain = '{grain}'")
    fields = ("accident_date=AccidentDate", "transaction_date=PaymentDate", "paid=Paid", "line=Line")
    product.ok("load", "claims", listing, *(part for field in fields for part in ("--map", field)))
    product.close("--from", "2017-06-30", "--as-of", "2017-12-31", "--every", "half")
    expected = [row for row in rows(DATA / "expected_prism_chain_ladder.csv") if row["origin_grain"] == grain]
    assert len(expected) == 4
    for row in expected:
        ultimate = float(row["ultimate_whole_origins"])
        if (grain, row["valuation_date"]) == ("year", "2017-06-30"):
            ultimate += first_half_of_2017(listing, row["line"]) - float(row["ultimate_youngest_origin"])
        [(*figures, code)] = product.rows(
            """SELECT latest, ultimate, code FROM reserve_totals
            JOIN fit_status USING (valuation_date, line, basis, model)
            WHERE model = 'chain_ladder' AND line = ? AND valuation_date = ?""",
            row["line"],
            row["valuation_date"],
        )
        assert figures == pytest.approx([float(row["paid"]), ultimate], abs=0.01)
        assert row["line"] != "Home" or "nothing_to_develop" in code


def test_simulate_is_seeded_and_its_jump_raises_only_later_payments_of_the_first_line(offline):
    size = ("--claims", 600, "--lines", 2, "--from", "2018-01-01", "--until", "2021-12-31")
    for folder, flags in (
        ("a", ()),
        ("b", ()),
        ("c", ("--jump", 0.5, "--jump-from", "2020-01-01")),
        ("d", ("--seed", 1)),
    ):
        offline.ok("simulate", folder, *size, *flags)
    a, b, c, d = ((offline.folder / name / "claims.csv").read_text() for name in "abcd")
    assert a == b != d
    pairs = list(zip(csv.DictReader(a.splitlines()), csv.DictReader(c.splitlines()), strict=True))
    assert len(pairs) > 1000
    for plain, jumped in pairs:
        factor = 1.5 if plain["line"] == "motor" and plain["transaction_date"] >= "2020" else 1
        assert float(jumped["paid"]) == pytest.approx(factor * float(plain["paid"]), abs=0.013)
    assert "not overwritten" in offline.refused("simulate", "a")


def test_the_same_file_under_another_line_is_not_counted_twice(loaded):
    assert "--supersede" in loaded.refused("load", "claims", "claims.csv", "--line", "motor")
    loaded.ok("load", "claims", "claims.csv", "--line", "motor", "--supersede")
    loaded.close()
    assert loaded.column(LATEST) == [590]


def test_supersede_repairs_a_mistaken_append(loaded):
    whole = loaded.write("whole.csv", CLAIMS + "d,2022-05-01,2022-06-01,10,0")
    for flag in ("--append", "--supersede", "--supersede"):
        loaded.ok("load", "claims", whole, flag)
    loaded.close()
    assert (loaded.column(LATEST), loaded.value("SELECT count(*) FROM loads")) == ([600], 3)


def test_supersede_goes_by_line_takes_in_a_redated_last_entry_and_names_what_survives(product):
    def extract(*marine):
        return "\n".join([f"line,{HEADER}", *(f"motor,{row}" for row in CLAIMS.split()[1:]), *marine])

    product.settings()
    product.load("claims", extract("marine,m,2020-05-01,2021-06-01,1000,0"))
    later = extract("marine,n,2022-05-01,2022-12-01,10,0").replace("2022-12-31", "2022-12-30")
    assert "1 rows of load 1 (marine)" in product.load("claims", later, "--supersede").err
    product.close()
    assert sorted(product.column(LATEST)) == [590, 1010]


def test_a_date_in_the_future_does_not_move_the_close(loaded):
    assert "in the future" in loaded.load("claims", HEADER + "c,2022-01-15,2132-03-20,5,0").err
    loaded.close()
    assert loaded.rows("SELECT valuation_date::VARCHAR FROM runs") == [("2022-12-31",)]


def test_a_claim_that_grows_large_is_a_transfer_and_no_release(loaded):
    loaded.settings("[[claims.large]]\nthreshold = 500\ntreatment = 'set_apart'")
    loaded.load("claims", HEADER + "x,2021-03-01,2021-07-01,400,0\nx,2021-03-01,2022-07-01,5000,0", "--append")
    loaded.close("--from", "2021-12-31", "--every", "year")
    where = "WHERE model = 'chain_ladder' AND basis = 'paid' AND origin ="
    assert loaded.rows(f"SELECT large_claim_transfer, cdr FROM cdr_by_origin {where} '2021'") == [
        pytest.approx((-800, -42))
    ]
    assert loaded.value(f"SELECT payments FROM analysis_of_change {where} 'total'") == -290
    assert loaded.rows("SELECT was, now FROM restated_history WHERE basis = 'paid'") == [(500, 100)]


def test_a_late_claim_from_before_the_first_origin_is_a_payment_and_a_loss(loaded):
    loaded.settings("[[assumptions]]\nloss_ratio = 1\npattern = [0.5, 0.5]", ["bornhuetter_ferguson"])
    loaded.load("exposure", "origin,premium\n2019,200\n2020,200\n2021,200\n2022,200")
    loaded.load("claims", HEADER + "z,2019-03-01,2022-07-01,1000,0", "--append")
    loaded.close("--from", "2021-12-31", "--every", "year")
    where = "WHERE model = 'selected' AND basis = 'paid'"
    assert loaded.value(f"SELECT payments FROM analysis_of_change {where} AND origin = 'total'") == -1290
    assert loaded.value(f"SELECT cdr FROM cdr_history {where}") == pytest.approx(-1000 - 20 - 20)
    assert loaded.value(GAP) < 1e-9


def test_an_entry_moved_into_the_last_close_makes_a_new_run_although_the_triangle_is_the_same(loaded):
    loaded.close("--from", "2022-09-30")
    loaded.load("claims", HEADER + "a,2020-03-01,2022-09-01,5,0\na,2020-03-01,2022-12-01,-5,0", "--append")
    loaded.close()
    assert loaded.rows("SELECT was, now FROM restated_history WHERE basis = 'paid'") == [(200, 205)]
