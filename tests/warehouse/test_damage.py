"""A warehouse that is damaged, foreign or newer is refused, and not one byte of it changes."""

import duckdb
import pytest

from tests.samples import CLAIMS
from tests.support.states import files

HEADERS, BLOCK = 3 * 4096, 256 * 1024


def execute(path, statement):
    with duckdb.connect(path) as connection:
        return connection.execute(statement).fetchall()


def flip_a_byte_of_the_triangles(path):
    [(block,)] = execute(path, "SELECT max(block_id) FROM pragma_storage_info('store.triangle_rows')")
    content = bytearray(path.read_bytes())
    content[HEADERS + block * BLOCK + 100] ^= 1
    path.write_bytes(content)


def foreign(path):
    path.unlink()
    execute(path, "CREATE TABLE policies AS SELECT 1")


def journal_alone(path):
    path.rename(f"{path}.wal")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(b""), "restore it from a backup"),
        (lambda path: path.write_bytes(b"origin,dev,paid\n" * 1000), "restore it from a backup"),
        (lambda path: path.write_bytes(path.read_bytes()[: HEADERS + BLOCK // 2]), "restore it from a backup"),
        (flip_a_byte_of_the_triangles, "restore it from a backup"),
        (foreign, "not a reserving warehouse"),
        (journal_alone, "belongs to a warehouse that is gone"),
        (lambda path: execute(path, "INSERT INTO store.migrations VALUES (999, now())"), "Upgrade reserving-pipeline"),
    ],
    ids=["empty", "text", "cut short", "one bit", "foreign", "journal alone", "newer"],
)
def test_it_is_refused_and_left_untouched(copy, loaded, damage, message):
    product = copy(loaded)
    product.write("claims.csv", CLAIMS)
    damage(product.folder / "warehouse.duckdb")
    before = files(product.folder)
    assert message in product.refused("load", "claims", "claims.csv")
    assert message in product.refused("close")
    assert files(product.folder) == before
