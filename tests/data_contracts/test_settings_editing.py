"""Blocks of reserving.toml are changed in place, and nothing else is."""

import tomllib
from datetime import date

import pytest

from data_contracts.errors import InputError
from data_contracts.settings.editing import BlockChange, with_changes
from data_contracts.settings.text import encode_like

TEXT = '''# Our book
[report]
title = """Motor
[[assumptions]]
and more"""

[[assumptions]]   # the first
loss_ratio   = 0.70   # from pricing
tail = 1.05

# Rates
[[discount]]
curve = [
    [1, 0.03],
]

[[assumptions]]
line = 'motor'
[[assumptions.exclude]]
origin = 2020
reason = "Storm"

# The end
[monitor]
materiality = 0.01'''


def test_a_changed_block_keeps_its_comments_and_its_place():
    change = BlockChange("assumptions", 0, {"loss_ratio": 0.7, "tail": 1.05}, {"loss_ratio": 0.75, "trend": 0.02})
    expected = TEXT.replace("0.70", "0.75").replace("tail = 1.05", "trend = 0.02") + "\n"
    assert with_changes(TEXT, [change]) == expected


def test_a_removed_block_takes_its_tables_along_and_leaves_the_next_comment():
    start, end = TEXT.index("[[assumptions]]\nline"), TEXT.index("# The end")
    assert with_changes(TEXT, [BlockChange("assumptions", 1, {}, None)]) == TEXT[:start] + TEXT[end:] + "\n"


def test_any_text_is_written_as_text():
    odd = 'a "b" \\ \'\'\' """\n[[close]] # \x7f é'
    block = {"line": odd, "from": date(2024, 12, 31), "use": {odd: 1.0}, "exclude": [{"reason": odd}] * 2}
    written = with_changes(TEXT, [BlockChange("selection", None, {}, block)])
    assert written.startswith(TEXT)
    assert tomllib.loads(written) == tomllib.loads(TEXT) | {"selection": [block]}


def test_blocks_written_as_one_list_are_refused():
    with pytest.raises(InputError, match=r"as a \[\[assumptions\]\] block"):
        with_changes("assumptions = [{ tail = 1.1 }]\n", [BlockChange("assumptions", None, {}, {"tail": 1.2})])


@pytest.mark.parametrize(
    ("mark", "encoding"), [("", "utf-8"), ("\ufeff", "utf-8"), ("\ufeff", "utf-16-le"), ("", "utf-16-be")]
)
def test_the_encoding_and_the_line_ends_stay(mark, encoding):
    before = f"{mark}a = 1\r\n".encode(encoding)
    assert encode_like("a = 1\nb = 'é'\n", before).decode(encoding).lstrip("\ufeff") == "a = 1\r\nb = 'é'\r\n"
    assert encode_like("a = 1\n", before) == before
