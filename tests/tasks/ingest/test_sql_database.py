"""Claims from a real PostgreSQL server."""

import json
import traceback
import urllib.request
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from data_contracts.errors import InputError
from data_contracts.sources.sql_database import BATCH_ROWS
from tests.support.extracts import count_loads, paid, pick_all_up, save
from tests.support.ports import free_port
from tests.support.postgres import PASSWORD, USER, postgres_server

pytestmark = pytest.mark.usefixtures("ready_warehouse")
HEADER = "line,claim_id,accident_date,transaction_date,paid"
# Motor develops by 1.5, for a reserve of 100.10; fire by 2, for 30.03.
CLAIMS = [
    "motor,001,2022-03-01,2022-12-30,100.10",
    "motor,001,2022-03-01,2023-06-30,50.05",
    "motor,002,2023-03-01,2023-12-30,200.20",
    "fire,003,2022-03-01,2022-12-30,10.01",
    "fire,003,2022-03-01,2023-06-30,10.01",
    "fire,004,2023-03-01,2023-12-30,30.03",
]
TOTAL = Decimal("400.40")
SOURCE = '[[sources]]\nkind = "claims"\npath = "claims.sql"\nmode = "supersede"\nconnection = "{}"'
SERIES = (
    "SELECT DATE '2022-01-01' AS accident_date, DATE '2023-12-30' AS transaction_date, {} AS paid "
    "FROM generate_series(1, {}) n"
)


@pytest.fixture(scope="module")
def url():
    with postgres_server() as url:
        import psycopg

        with psycopg.connect(url) as connection:
            connection.execute(
                "CREATE TABLE claims (line text, claim_id varchar(9), accident_date date, transaction_date timestamp,"
                " paid numeric(14, 2))"
            )
            connection.cursor().executemany(
                "INSERT INTO claims VALUES (%s, %s, %s, %s, %s)", [row.split(",") for row in CLAIMS]
            )
        yield url


@pytest.fixture
def books(offline, url, monkeypatch):
    monkeypatch.setenv("CLAIMS_URL", url)
    offline.settings(SOURCE.format("CLAIMS_URL"))
    offline.write("claims.sql", "SELECT * FROM claims WHERE line LIKE '%' AND claim_id <> ':x'; -- all")
    return offline


def load(product, query=None, *flags):
    if query:
        product.write("claims.sql", query)
    outcome = product.run("load", "claims", "claims.sql", "--connection", "CLAIMS_URL", *flags)
    assert_private(outcome.out + outcome.err)
    return outcome


def assert_private(text):
    assert not any(part in text for part in (PASSWORD, USER, "127.0.0.1"))


def test_an_unchanged_result_adds_nothing_in_any_order(books):
    assert f"All lines: rows 6; paid {TOTAL}" in load(books, None, "--supersede").out
    assert "already loaded" in load(books, "SELECT * FROM claims ORDER BY paid").out
    pick_all_up(books)
    assert count_loads(books) == 1
    books.write("claims.sql", "SELECT * FROM claims UNION ALL SELECT * FROM claims WHERE claim_id = '004'")
    pick_all_up(books)
    assert paid(books) == TOTAL + Decimal("30.03")
    assert "001" in books.column("SELECT claim_id FROM store.claim_rows")
    assert PASSWORD.encode() not in (books.folder / "warehouse.duckdb").read_bytes()


def test_decimals_stay_exact_over_batches_and_flags_apply(books):
    amount = f"CASE WHEN n <= {BATCH_ROWS} THEN NULL WHEN n % 2 = 0 THEN 123456789012.123456 ELSE 1.125 END"
    query = SERIES.format(amount, BATCH_ROWS + 2).replace("AS paid", "AS betrag")
    assert load(books, query, "--map", "paid=betrag", "--decimal", "comma").status == 0
    assert paid(books) == Decimal("123456789013.248456")


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("SELECT * FROM claims WHERE false", "returned no rows"),
        ("SELECT * FROM nowhere", '"nowhere" does not exist'),
        ("DELETE FROM claims RETURNING *", "the query failed"),
        (SERIES.format("CASE n WHEN 3 THEN 'NaN'::numeric ELSE 1 END", 5), "claims.sql, row 3, column 'paid'"),
        (
            # The server ends the session while it sends the second batch.
            SERIES.format(
                f"CASE n WHEN {BATCH_ROWS + 9} THEN pg_terminate_backend(pg_backend_pid())::int ELSE 1 END",
                3 * BATCH_ROWS,
            ),
            "connection was lost",
        ),
    ],
)
def test_a_failed_or_empty_read_replaces_nothing(books, query, said):
    load(books)
    outcome = load(books, query, "--supersede")
    assert outcome.status == 1 and said in outcome.err
    with pytest.raises(InputError, match=said):
        pick_all_up(books)
    assert (paid(books), count_loads(books), books.value("SELECT count(*) FROM store.claim_rows")) == (TOTAL, 1, 6)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda url: url.replace(PASSWORD, PASSWORD + "x"), "login is refused"),
        (lambda url: url + "x", "no such database"),
        (lambda url: f"{url.rpartition(':')[0]}:{free_port()}/postgres", "does not answer"),
        (lambda url: f"mssql://{USER}:{PASSWORD}@127.0.0.1:{free_port()}/claims", "does not answer"),
        (lambda url: url.replace("postgresql", "postgresql+pg8000"), r"\[sql\]"),
        (lambda url: url.replace(PASSWORD, f"a@{PASSWORD}"), "write @ as %40"),
        (lambda url: f"Server=127.0.0.1;Password={PASSWORD}", "does not hold a URL"),
        (lambda url: "", "CLAIMS_URL is not set"),
    ],
)
def test_a_wrong_url_is_explained_and_never_shown(books, url, monkeypatch, spoil, said):
    monkeypatch.setenv("CLAIMS_URL", spoil(url))
    assert load(books).status == 1
    with pytest.raises(InputError, match=said) as raised:
        pick_all_up(books)
    assert_private("".join(traceback.format_exception(raised.value)))
    assert raised.value.__context__ is None


def test_a_url_in_place_of_its_name_is_not_repeated(books, url):
    outcome = books.run("load", "claims", "claims.sql", "--connection", url)
    assert outcome.status == 2
    assert_private(outcome.err)
    assert "--connection NAME" in books.refused("load", "claims", "claims.sql")


def test_a_scheduled_run_takes_the_url_from_a_prefect_secret(books, url, prefect_server):
    from prefect.blocks.system import Secret
    from prefect.logging.handlers import APILogHandler

    from flows.scheduled import scheduled_close

    books.settings(SOURCE.format("prefect:claims-url"))
    with pytest.raises(InputError, match="secret claims-url cannot be read"):
        pick_all_up(books)
    Secret(value=url).save("claims-url", overwrite=True)
    scheduled_close(str(books.folder), date(2023, 12, 31))
    assert "is confirmed" in books.ok("verify").out
    APILogHandler().flush()
    run = {"any_": [books.value("SELECT flow_run_id FROM runs")]}
    query = json.dumps({"logs": {"flow_run_id": run}}).encode()
    request = urllib.request.Request(f"{prefect_server}/logs/filter", query, {"Content-Type": "application/json"})
    with urllib.request.urlopen(request) as response:
        logged = response.read().decode()
    assert f"paid {TOTAL}" in logged
    assert_private(logged)


@pytest.mark.parametrize("route", ["file", "folder", "in place", "database"])
def test_every_route_closes_to_the_same_cent(books, prefect_server, route):
    file = books.folder / save(books, "claims.csv", CLAIMS, HEADER)
    claims = pl.read_csv(file, try_parse_dates=True, schema_overrides={"paid": pl.Decimal(14, 2)})
    for (line,), rows in claims.group_by("line"):
        (folder := books.folder / "lake" / f"line={line}").mkdir(parents=True)
        rows.drop("line").head(1).write_parquet(folder / "0.parquet")
        rows.drop("line").tail(2).write_parquet(folder / "1.parquet")
    if route == "in place":
        books.settings('[claims.database]\npath = "lake"')
    elif route == "database":
        load(books)
    else:
        books.ok("load", "claims", "lake" if route == "folder" else "claims.csv")
    books.close()
    reserves = books.rows("SELECT line, reserve FROM reserve_totals WHERE model = 'chain_ladder'")
    assert dict(reserves) == pytest.approx({"motor": 100.10, "fire": 30.03}, abs=1e-9)
    assert "is confirmed" in books.ok("verify").out
