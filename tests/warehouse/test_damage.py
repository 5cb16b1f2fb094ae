"""A warehouse that is damaged, foreign or newer is refused, and not one byte of it changes."""

import os

import duckdb
import pytest

from data_contracts.errors import InputError
from data_contracts.workspace import create_workspace
from tests.samples import CLAIMS
from tests.support.states import files
from warehouse.connection import _found_whole, open_warehouse
from warehouse.damage import ROW_GROUP, looks_so_far, note_looks

HEADERS, BLOCK = 3 * 4096, 256 * 1024


def execute(path, statement):
    with duckdb.connect(path) as connection:
        return connection.execute(statement).fetchall()


def flip_a_byte_of_the_triangles(path):
    [(block,)] = execute(path, "SELECT max(block_id) FROM pragma_storage_info('store.triangle_rows')")
    flip_a_byte(path, block)


def flip_a_byte(path, block):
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


GROUPS = 4


def write_as_a_new_command(workspace):
    _found_whole.clear()
    with open_warehouse(workspace, write=True):
        pass


@pytest.fixture
def long_history(tmp_path):
    """A warehouse as we last left it, with a table of several row groups."""
    workspace = create_workspace(tmp_path, "")
    with open_warehouse(workspace, write=True) as database:
        database.execute(f"CREATE TABLE store.long AS SELECT hash(range) AS value FROM range({GROUPS * ROW_GROUP})")
    return workspace


def flip_a_byte_of_group(path, group):
    segments = f"pragma_storage_info('store.long') WHERE row_group_id = {group} AND segment_type <> 'VALIDITY'"
    with duckdb.connect(path, read_only=True) as connection:
        [(block,)] = connection.execute(f"SELECT arg_max(block_id, count) FROM {segments}").fetchall()
    flip_a_byte(path, block)


def decay(path, group):
    """Damage the file as a disk would, leaving no trace in its times."""
    looks = looks_so_far(path)
    flip_a_byte_of_group(path, group)
    note_looks(path, looks)


def writes_before_refusal(workspace):
    for writes in range(GROUPS):
        before = files(workspace.folder)
        try:
            write_as_a_new_command(workspace)
        except InputError as error:
            assert "restore it from a backup" in str(error)
            assert files(workspace.folder) == before
            return writes
    return None


@pytest.mark.parametrize("group", range(GROUPS))
def test_what_another_program_damages_is_found_at_once_even_if_it_puts_the_time_back(long_history, group):
    status = long_history.warehouse.stat()
    flip_a_byte_of_group(long_history.warehouse, group)
    os.utime(long_history.warehouse, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert writes_before_refusal(long_history) == 0


@pytest.mark.parametrize(("group", "writes"), [(3, 0), (1, 0), (2, 1), (0, 2)])
def test_decay_is_found_at_once_in_the_newest_rows_and_in_turn_in_the_others(long_history, group, writes):
    decay(long_history.warehouse, group)
    assert writes_before_refusal(long_history) == writes


@pytest.mark.parametrize("note", [b"", b"torn", b"\xff \xfe", None])
def test_without_a_sound_note_everything_is_read(long_history, note):
    decay(long_history.warehouse, 0)
    path = long_history.folder / ".warehouse.duckdb.checked"
    path.unlink() if note is None else path.write_bytes(note)
    assert writes_before_refusal(long_history) == 0


def test_everything_is_read_before_a_migration(long_history):
    with open_warehouse(long_history, write=True) as database:
        database.execute("DELETE FROM store.migrations WHERE version = (SELECT max(version) FROM store.migrations)")
    decay(long_history.warehouse, 0)
    assert writes_before_refusal(long_history) == 0
