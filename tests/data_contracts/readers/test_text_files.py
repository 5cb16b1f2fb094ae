"""Encodings, separators, quotes, line numbers and paths."""

import csv
import io
import lzma
import random

import polars as pl
import pytest

from data_contracts.errors import InputError
from tests.data_contracts.readers.files import said

TEXT = "line,origin,dev,paid\nGénéral,2020,1,5\nGénéral,2020,2,7\n"
EXPECTED = [("Général", 5, 2), ("Général", 7, 3)]
HEADINGS = "claim_id,accident_date,transaction_date,paid,memo\n"
ROW = "A,2020-01-01,2020-01-02,5,{}\n"


def read(files, content, **options):
    return files.triangles(content, **options).cells.select("line", "paid", "source_row").rows()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(files, small_blocks, encoding):
    assert read(files, TEXT.encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (",", ";"),
        (",", "\t"),
        (",", "|"),
        (",", " , "),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("é", "e\u0301"),
        ("7\n", "7\n\x1a"),
    ],
)
def test_separators_and_line_ends(files, old, new):
    assert read(files, TEXT.replace(old, new)) == EXPECTED


def test_a_code_page_is_never_guessed_silently(files):
    assert said(files.triangles(TEXT.encode("cp1252")).warnings, "'Général'", "--encoding")
    russian = TEXT.replace("Général", "Каско").encode("cp1251")
    assert read(files, russian, encoding="cp1251")[0][0] == "Каско"
    for content, encoding in [
        (russian, None),
        (russian, "utf-8"),
        (TEXT, "rot13"),
        (TEXT.encode() + b"\xe9", None),
    ]:
        with pytest.raises(InputError, match="--encoding"):
            read(files, content, encoding=encoding)


@pytest.mark.parametrize("seed", range(4))
def test_rows_and_line_numbers_agree_with_the_csv_module(files, small_blocks, seed):
    choose, text, expected = random.Random(seed), io.StringIO(), []
    writer = csv.writer(text, quoting=[csv.QUOTE_MINIMAL, csv.QUOTE_ALL][seed % 2])
    writer.writerow(HEADINGS.strip().split(","))
    for number in range(40):
        awkward = ["".join(choose.choices(["x", "x", "é", ",", '"', "\n", " "], k=choose.randrange(6))) for _ in "ab"]
        expected.append((f"x^{awkward[0]}>", number, text.getvalue().count("\n") + 1))
        writer.writerow([expected[-1][0], "2020-01-01", "2020-01-02", number, awkward[1]])
        text.write("\n" * (choose.random() < 0.1))
    assert files.claims(text.getvalue())[0].select("claim_id", "paid", "source_row").rows() == expected


def test_quotes_inside_text_or_after_a_space(files):
    text = HEADINGS + ROW.format('5" pipe') * 2 + ' "B", 2020-01-01, 2020-01-02, "1,000.50", x\n'
    assert files.claims(text)[0].select("claim_id", "paid").rows() == [("A", 5), ("A", 5), ("B", 1000.5)]


@pytest.mark.parametrize(("closing", "message"), [("x", "never closed"), ('x"', "look like rows")])
def test_a_stray_quote_swallows_no_rows(files, closing, message):
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        files.claims(HEADINGS + "".join(map(ROW.format, ["x", '"x', "x", closing])))


def test_a_short_row_is_pointed_out(files):
    claims, file = files.claims(HEADINGS + ROW.format("") + ROW.replace(",{}", "") + ROW.format("x"))
    assert claims.height == 3
    assert said(file.warnings, "fewer cells", "line 3.")


def test_a_note_in_one_batch_and_data_in_a_later_one(files, small_blocks):
    with pytest.raises(InputError, match="line 3: 'Home' is not a row of data"):
        files.claims(HEADINGS + ROW.format("") + "Home\n" + "\n" * 200 + ROW.format(""))


def test_labels_that_differ_in_case_are_pointed_out(files):
    assert said(files.triangles(TEXT + "GÉNÉRAL,2021,1,3\n").warnings, "differ only in case")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n\n", "empty"),
        (lzma.compress(TEXT.encode()), "compressed"),
        (b"PK\x03\x04broken", "cannot be opened as a workbook"),
        (b"PAR1broken", "damaged"),
        (bytes(range(256)), "not a text"),
        (b"<html><table>", "HTML"),
        (b"origin dev paid\n2020 1 5\n", "Separate cells with commas"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_table(files, content, message):
    with pytest.raises(InputError, match=message):
        files.triangles(content)


def test_paths(files, tmp_path):
    files.write("not this one", "a1.csv")
    assert read(files, files.write(TEXT, "a[1]*.csv")) == EXPECTED
    frame = pl.DataFrame({"origin": [2020], "dev": [1], "paid": [5]})
    assert read(files, files.write(frame, "a[1].parquet")) == [("all", 5, 1)]
    for path, message in [(tmp_path, "folder"), (tmp_path / "absent.csv", "no such file")]:
        with pytest.raises(InputError, match=message):
            files.triangles(path)


def test_messages_hold_no_control_characters(files):
    with pytest.raises(InputError, match=r"\\x1b\[2J") as error:
        files.triangles(files.write(TEXT.replace("7", "\x1b[2J" + "7" * 500), "a\nb.csv"))
    assert str(error.value).isprintable()
    assert "7" * 100 not in str(error.value)
