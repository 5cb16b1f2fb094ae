"""A warehouse of every released schema version opens whole, and closes on.

A new release adds its fixture: `python -m tests.warehouse.test_released_warehouses`. Never change an old one.
"""

import lzma
import tempfile

import duckdb
import pytest

from tests.product import Product
from tests.reference import DATA
from tests.samples import CLAIMS, TRIANGLE
from warehouse.database import quoted
from warehouse.schema import RELEASED_VERSIONS, latest_version

JUDGEMENT = """
    [[assumptions]]
    loss_ratio = 0.6
    [[overrides]]
    line = "motor"
    origin = "2021"
    from = 2022-12-31
    ultimate = 250
    reason = "A court ruling"
    author = "actuary"
    [[discount]]
    rate = 0.03
"""
MODELS = ("chain_ladder", "bornhuetter_ferguson")
LOADS = (
    ("claims", CLAIMS, "--line", "motor"),
    ("triangles", TRIANGLE, "--line", "marine"),
    ("exposure", "origin,premium\n2020,400\n2021,400\n2022,500", "--line", "motor"),
)


def fixture_path(version):
    return DATA / f"warehouse_v{version}.duckdb.xz"


def write_fixture():
    with tempfile.TemporaryDirectory() as folder:
        product = Product(folder)
        product.settings(JUDGEMENT, MODELS)
        for load in LOADS:
            product.load(*load)
        product.ok("close", "--from", "2021-12-31", "--every", "year")
        product.ok("approve", "--by", "actuary")
        fixture_path(latest_version()).write_bytes(lzma.compress((product.folder / "warehouse.duckdb").read_bytes()))


@pytest.mark.parametrize("version", sorted(set(RELEASED_VERSIONS.values())))
def test_it_opens_with_all_its_views_and_the_next_close_builds_on_it(offline, prefect_server, version):
    path = offline.folder / "warehouse.duckdb"
    path.write_bytes(lzma.decompress(fixture_path(version).read_bytes()))
    with duckdb.connect(path, read_only=True) as old:
        views = old.execute(
            "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal"
        ).fetchall()
        queries = [
            f"SELECT {', '.join(map(quoted, old.table(name).columns))} FROM {name} ORDER BY ALL" for (name,) in views
        ]
        before = [old.execute(query).fetchall() for query in queries]

    offline.settings(JUDGEMENT + "[claims]\ncomplete_to = 2023-12-31", MODELS)
    assert [run["approved_by"] for run in offline.json("runs")] == [None, "actuary"]
    assert [offline.rows(query) for query in queries] == before
    assert "is confirmed" in offline.ok("verify").out

    offline.ok("close")
    # With no further payments the second factor falls to 440 / 420.
    cdr = "SELECT cdr FROM cdr_history WHERE calendar_year = 2023 AND line = 'motor' AND basis = 'paid' AND model = ?"
    assert offline.value(cdr, "chain_ladder") == pytest.approx(808.5 - (220 + 220 + 150 * 440 / 420))


@pytest.mark.parametrize("version", sorted(set(RELEASED_VERSIONS.values())))
def test_it_recognises_the_files_that_it_holds(offline, version):
    (offline.folder / "warehouse.duckdb").write_bytes(lzma.decompress(fixture_path(version).read_bytes()))
    offline.settings(JUDGEMENT, MODELS)
    for number, load in enumerate(LOADS, 1):
        assert f"already loaded, as load {number}" in offline.load(*load).out
    assert "other flags" in offline.refused("load", "claims", "claims.csv", "--line", "cars")


if __name__ == "__main__":
    write_fixture()
