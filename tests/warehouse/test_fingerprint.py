"""A file's fingerprint outlasts new read options, and the hashes in released warehouses are still recognised."""

from dataclasses import dataclass, replace
from datetime import date

import pytest

from data_contracts.calendar import Calendar
from data_contracts.readers import ReadOptions
from warehouse.inputs.fingerprint import fingerprint

EVERY_FLAG = ReadOptions(
    {"paid": "it's", "origin": "Année"}, "S", "cp1252", "comma", "dmy", "months", True, "reported", "x"
)
# As the release with format 7 stored them.
OF_TRIANGLES = (
    "75280feecc9722b3aa99632cde7e9fdfa129be337a7f66da453b2820c2ec0dbe:"
    "eb1c0ea6fe9e863fb12c94391544977ce5a0824826260d2ccb1122b392dee0f4"
)
OF_EXPOSURE = (
    "b949d7ad0453eb1ffd2c959c43295861f3e0b7ab08d95bed5bb09af1ff830e56:"
    "150f7a75100aad2114e980b0dac7604344aaf5925347a703c60dd18322f690a4"
)


@dataclass(frozen=True)
class LaterOptions(ReadOptions):
    new_option: bool = False


@pytest.fixture
def file(tmp_path):
    (tmp_path / "file.csv").write_bytes(b"a,b")
    return tmp_path / "file.csv"


def test_released_hashes_are_recognised(file):
    assert OF_TRIANGLES in fingerprint(file, "triangles", EVERY_FLAG).forms
    assert OF_EXPOSURE in fingerprint(file, "exposure", EVERY_FLAG, Calendar("quarter", 3), date(2024, 6, 30)).forms


def test_a_new_option_changes_the_hash_only_when_it_is_given(file):
    later, today = LaterOptions(**vars(EVERY_FLAG)), fingerprint(file, "triangles", EVERY_FLAG)
    assert fingerprint(file, "triangles", later) == today
    given = fingerprint(file, "triangles", replace(later, new_option=True))
    assert all(map(given.is_other_reading_of, today.forms))
