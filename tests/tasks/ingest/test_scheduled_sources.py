"""A source's new files are one load, and no part of an extract replaces another."""

import re
import shlex
from dataclasses import fields

import duckdb
import pytest

from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions
from data_contracts.settings.operations import Source
from flows.runtime.logs import show_progress
from tests.support.extracts import HEADER, count_loads, paid, paid_by_line, payments, pick_all_up, save, save_in_parts

pytestmark = pytest.mark.usefixtures("ready_warehouse")
EXTRA = "999,2022-06-01,2023-05-05,7"


def with_source(product, keys='mode = "supersede"', kind="claims"):
    product.settings(f'[[sources]]\nkind = "{kind}"\npath = "in/**/*.csv"\n{keys}')
    return product


@pytest.fixture
def books(offline):
    """One extract in four parts, picked up."""
    save_in_parts(with_source(offline, 'mode = "supersede"\nline = "motor own"'), "in/a{}.csv", payments())
    pick_all_up(offline)
    return offline


def follow_the_advice(product, expected, files):
    with pytest.raises(InputError, match=expected) as raised:
        pick_all_up(product)
    command = re.search("`reserving (load .*?)`", str(raised.value))[1]
    product.ok(*shlex.split(command.replace("FILE...", files)))
    loads = count_loads(product)
    pick_all_up(product)
    assert count_loads(product) == loads


@pytest.mark.parametrize("mode", ['mode = "supersede"', 'mode = "append"', ""])
def test_four_parts_are_one_load_whose_notes_are_logged(offline, mode, capsys):
    show_progress()
    save_in_parts(with_source(offline, mode), "in/a{}.csv", payments())
    pick_all_up(offline)
    save(offline, "in/copy.csv", payments()[::4])
    pick_all_up(offline)
    assert (paid(offline), count_loads(offline)) == (64_980, 1)
    logged = capsys.readouterr().err
    assert "Columns read" in logged and "paid 64,980.00" in logged


def test_folders_are_lines(offline):
    save(with_source(offline), "in/line=motor/a.csv", payments())
    save(offline, "in/line=property/a.csv", payments(4))
    pick_all_up(offline)
    save(offline, "in/line=property/a.csv", payments(5))
    pick_all_up(offline)
    assert paid_by_line(offline) == {"motor": 64_980, "property": 15}


def test_a_corrected_part_is_loaded_with_the_others(books):
    save(books, "in/a2.csv", [*payments()[1::4], EXTRA])
    pick_all_up(books)
    pick_all_up(books)
    assert (paid(books), count_loads(books)) == (64_987, 2)


def test_a_corrected_part_whose_fellows_are_gone(books):
    (books.folder / "in/a1.csv").rename(books.folder / "a1.csv")
    save(books, "in/a2.csv", [*payments()[1::4], EXTRA])
    follow_the_advice(books, "rows of in/a1.csv", "a1.csv in")
    assert paid(books) == 64_987


def test_a_corrected_part_under_a_new_name(books):
    save(books, "in/a2-again.csv", [*payments()[1::4], EXTRA])
    follow_the_advice(books, "would replace", "in/a1.csv in/a2-again.csv in/a3.csv in/a4.csv")
    assert paid(books) == 64_987


def test_parts_that_come_late(offline):
    save(with_source(offline), "in/a1.csv", payments()[::4])
    pick_all_up(offline)
    save_in_parts(offline, "in/a{}.csv", payments())
    follow_the_advice(offline, "would replace", "in")
    assert paid(offline) == 64_980


@pytest.mark.parametrize(("name", "parts"), [("in/a{}.csv", 4), ("in/b{}.csv", 4), ("in/b{}.csv", 3)])
def test_the_next_extract_waits_for_all_its_parts(books, name, parts):
    for part in range(parts):
        if part:
            with pytest.raises(InputError, match="Nothing was loaded"):
                pick_all_up(books)
            assert paid(books) == 64_980
        save(books, name.format(part + 1), payments(450)[part::parts])
    pick_all_up(books)
    assert paid(books) == 101_475


@pytest.mark.parametrize("names", [("in/q4-{}.csv", "in/r1-{}.csv"), ("in/{}-q4.csv", "in/{}-r1.csv")])
@pytest.mark.parametrize("parts", [(1, 1), (4, 4), (4, 1)])
def test_extracts_that_have_piled_up_are_loaded_in_turn(offline, names, parts):
    with_source(offline)
    save_in_parts(offline, names[0], [*payments(), EXTRA], parts[0])
    save_in_parts(offline, names[1] if parts[1] > 1 else "in/z.csv", payments(450), parts[1])
    pick_all_up(offline)
    assert (paid(offline), count_loads(offline)) == (101_475, 2)


def test_corrections_on_either_side_leave_the_quarter_between(books):
    save(books, "in/q1.csv", [*payments()[:90], "999,2022-06-01,2023-02-05,7"])
    save(books, "in/q3.csv", [*payments()[181:273], "998,2022-06-01,2023-08-05,3"])
    pick_all_up(books)
    assert paid(books) == 64_990


def test_files_that_gain_a_column_are_loaded_in_turn(offline):
    save(with_source(offline, ""), "in/1.csv", payments())
    save(offline, "in/2.csv", [f"{row},0" for row in payments(450)[360:]], HEADER + ",case_change")
    pick_all_up(offline)
    assert paid(offline) == 101_475


def test_withdrawing_a_load_to_correct_one_file_brings_the_others_back(offline):
    save_in_parts(with_source(offline, 'mode = "append"'), "in/a{}.csv", payments())
    pick_all_up(offline)
    save(offline, "in/a2.csv", [*payments()[1::4], EXTRA])
    with pytest.raises(InputError, match="reserving withdraw 1"):
        pick_all_up(offline)
    offline.ok("withdraw", 1, "--reason", "corrected")
    pick_all_up(offline)
    assert paid(offline) == 64_987


def load_as_released(product, names):
    """One load a file, under its name in the source, and no list of files."""
    for name in names:
        product.ok("load", "claims", name, "--supersede")
    with duckdb.connect(product.folder / "warehouse.duckdb") as connection:
        connection.execute("DELETE FROM store.load_files; UPDATE store.loads SET source = 'in/' || source")


def test_files_that_were_picked_up_one_by_one_are_not_loaded_again(offline):
    load_as_released(with_source(offline), [save(offline, f"in/{days}.csv", payments(days)) for days in (360, 450)])
    pick_all_up(offline)
    assert (paid(offline), count_loads(offline)) == (101_475, 2)


def test_parts_that_replaced_each_other_are_found_out(offline):
    load_as_released(with_source(offline), save_in_parts(offline, "in/a{}.csv", payments()))
    follow_the_advice(offline, "has replaced", "in")
    assert paid(offline) == 64_980


@pytest.mark.parametrize("keys", ["", "incremental = true"])
def test_triangles_that_have_piled_up(offline, keys):
    with_source(offline, f'mode = "supersede"\n{keys}', "triangles")
    save(offline, "in/2021.csv", ["2020,1,100", "2020,2,150", "2021,1,120"], "origin,dev,paid")
    save(offline, "in/2022.csv", ["2020,1,101", "2020,2,150", "2021,1,120", "2022,1,5"], "origin,dev,paid")
    pick_all_up(offline)
    assert offline.column("SELECT source FROM loads") == ["in/2021.csv", "in/2022.csv"]


def test_every_read_option_is_a_key():
    assert {entry.name for entry in fields(ReadOptions)} - set(Source.model_fields) == {"mapping"}


def test_no_part_of_a_loss_run_replaces_another(offline):
    def deliver(name, claims, amount=1):
        rows = [f"{n},2022-01-01,2023-12-31,{n * amount},5" for n in claims]
        save(offline, name, rows, "claim_id,accident_date,evaluation_date,paid,case_reserve")

    with_source(offline, 'mode = "supersede"\nbalances = true')
    deliver("in/a.csv", [1, 2])
    pick_all_up(offline)
    deliver("in/b.csv", [3, 4])
    follow_the_advice(offline, "would replace 2 rows of in/a.csv", "in")
    deliver("in/b.csv", [3, 4], 10)
    pick_all_up(offline)
    assert "all: rows 4; paid 73.00; case reserve 20.00" in offline.value("SELECT notes FROM loads WHERE load_id = 3")
