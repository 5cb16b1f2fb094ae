"""Openings of a warehouse share a DuckDB instance, which must hold neither the file nor anything read from it."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from warehouse import instances
from warehouse.instances import attached


def stored(path, number):
    with duckdb.connect(path) as connection:
        connection.execute(f"CREATE OR REPLACE TABLE numbers AS SELECT {number} AS number")
    return path


def read(path):
    with attached(path) as connection:
        return connection.execute("FROM numbers").fetchall()


def another_program_can_write(path):
    program = "import duckdb, sys; duckdb.connect(sys.argv[1]).close()"
    outcome = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True, check=False)
    assert outcome.returncode == 0 or "lock" in outcome.stderr, outcome.stderr
    return outcome.returncode == 0


@pytest.fixture
def path(tmp_path):
    return stored(tmp_path / "O'Brien.duckdb", 1)


def test_the_file_is_held_until_its_last_reader_has_finished(path):
    with attached(path):
        with ThreadPoolExecutor(4) as threads:
            assert list(threads.map(read, [path] * 20)) == [[(1,)]] * 20
        assert read(stored(path.with_name("other.duckdb"), 2)) == [(2,)]
        assert not another_program_can_write(path)
    assert another_program_can_write(path)


def test_a_write_and_a_replacement_are_seen(path):
    assert read(path) == [(1,)]
    assert read(stored(path, 2)) == [(2,)]
    shutil.copy(stored(path.with_name("backup.duckdb"), 3), path)
    assert read(path) == [(3,)]


def test_a_reader_writes_only_temporary_tables_of_its_own(path):
    with attached(path) as connection:
        connection.execute("CREATE TEMP TABLE numbers AS SELECT 2")
        assert read(path) == [(1,)]
        with pytest.raises(duckdb.Error, match="read-only"):
            connection.execute("CREATE TABLE more AS SELECT 2")
    assert read(path) == [(1,)]


def test_a_writer_has_the_file_alone_and_leaves_no_journal(path):
    with attached(path), pytest.raises(duckdb.Error, match="already open"), attached(path, write=True):
        pass
    with attached(path, write=True) as connection:
        connection.execute("UPDATE numbers SET number = 2")
        with pytest.raises(duckdb.Error, match="already open"):
            read(path)
        assert not another_program_can_write(path)
    assert list(path.parent.iterdir()) == [path]
    assert another_program_can_write(path)
    assert read(path) == [(2,)]


def test_a_failure_frees_the_file(path):
    with pytest.raises(duckdb.CatalogException), attached(path) as connection:
        connection.execute("FROM nothing")
    assert read(stored(path, 2)) == [(2,)]
    whole = path.read_bytes()
    path.write_bytes(whole[:5000])
    with pytest.raises(duckdb.Error):
        read(path)
    path.write_bytes(whole)
    assert read(path) == [(2,)]


def test_no_instance_is_kept_after_long_work(path, monkeypatch):
    monkeypatch.setattr(instances, "_BRIEF_SECONDS", 0)
    read(path)
    assert not instances._instances


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system does not fork")
def test_a_forked_child_reads_and_ends(path):
    program = """if True:
        import os, sys, pathlib
        from warehouse.instances import attached
        def read():
            with attached(pathlib.Path(sys.argv[1])) as connection:
                assert connection.execute("FROM numbers").fetchall() == [(1,)]
        read()
        child = os.fork()
        read()
        sys.exit(child and os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))"""
    subprocess.run([sys.executable, "-c", program, path], check=True, timeout=120)
