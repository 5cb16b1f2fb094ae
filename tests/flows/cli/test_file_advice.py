"""Files as companies hold them give the right reserve, at once or by following the message."""

import re
import shlex
from datetime import date

import pytest

from data_contracts.workspace import open_workspace
from tasks.triangles.building import build_triangles
from tests.reference import DATA
from warehouse.inputs.extract import read_inputs

SHAPES = DATA / "shapes"


def reserves(product, *arguments):
    return [row["reserve"] for row in product.json("fit", *arguments) if row["origin"] == "total"]


def advised(message, flag):
    """The first such flag in a message with its value, as a shell would split it."""
    return shlex.split(re.search(rf"{flag} (?:'[^']*'|[^\s,]*[^\s,.])", message)[0])


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("month-label.csv", "", [80.24]),
        ("measure-column.csv", "", [2395.75, 2809.03]),
        ("measure-column.csv", "--map measure=measure", [2395.75, 2809.03]),
        ("measure-column.csv", "--map segment=measure", [2395.75, 2809.03]),
        ("split-year-quarter.csv", "", [320.48]),
        ("split-year-quarter.csv", "--map origin=accident_year", [320.48]),
        ("split-year-quarter.csv", "--map origin=accident_year --map segment=accident_quarter", [320.48]),
        ("table-above.xlsx", "", [2395.75]),
        ("layout-message.xlsx", "", [2395.75]),
        ("several-tables.csv", "--basis paid", [66]),
        ("s1901.csv", "--incremental", [320.48]),
        ("stray-cell.xlsx", "", [2450 / 6 + 1500 * 4850 / 2750 * 7 / 6 - 1500]),
    ],
)
def test_reserves(offline, name, flags, expected):
    assert reserves(offline, SHAPES / name, *flags.split()) == pytest.approx(expected, abs=0.01)


def test_a_prior_of_seventy_per_cent(offline):
    command = (SHAPES / "prior-scale.xlsx", "--model", "bornhuetter_ferguson")
    advice = advised(offline.refused("fit", *command), "--map")
    assert reserves(offline, *command, *advice) == pytest.approx([2387.90], abs=0.01)


def test_amounts_mapped_as_paid_beside_their_measures(offline):
    command = (SHAPES / "measure-column.csv", "--map", "paid=value")
    advice = advised(offline.refused("fit", *command), "--map")
    assert reserves(offline, *command, *advice) == pytest.approx([2395.75, 2809.03], abs=0.01)


def test_each_table_that_is_offered_can_be_read(offline):
    text = (SHAPES / "several-tables.csv").read_text().replace("Paid", "Gross paid").replace("Reported", "Net reported")
    offers = re.findall(r"^  (--.*?)   for", offline.refused("fit", offline.write("a.csv", text)), re.MULTILINE)
    # Reported alone: factors 350/325 and 162/160.
    reported = 190 * 0.0125 + 140 * (350 / 325 * 1.0125 - 1)
    assert [reserves(offline, "a.csv", *offer.split())[0] for offer in offers] == pytest.approx([66, reported])


def test_a_stray_late_cell_is_named(offline):
    path = SHAPES / "stray-late-cell.csv"
    assert "origin 2019 at 65 months (row 2)" in offline.refused("fit", path, "--ages", "months")
    corrected = offline.write("a.csv", path.read_text().replace(",65", ",63"))
    assert reserves(offline, corrected) == pytest.approx([320.48], abs=0.01)


def test_an_interim_diagonal_is_given_as_the_cause(offline):
    path = SHAPES / "interim-diagonal.csv"
    message = offline.refused("fit", path)
    assert "2024-06-30" in message
    assert "Load more history" not in message
    expected = 205 * (220 / 180 - 1) + 90 * (385 / 210 * 220 / 180 - 1)
    assert reserves(offline, path, *advised(message, "--as-of")) == pytest.approx([expected])


def test_parts_of_one_file_are_separate_loads(offline):
    offline.ok("init")
    command = ("load", "claims", SHAPES / "unlike-amounts.csv")
    offline.ok(*command, *advised(offline.refused(*command), "--where"))
    assert "already loaded" in offline.ok(*command, "--where", "currency=EUR").out
    assert "other flags" in offline.refused(*command, "--where", "Currency=eur", "--map", "line=")
    offline.ok(*command, "--where", "currency=JPY", "--map", "line=", "--line", "yen")
    totals = offline.rows("SELECT line, sum(paid) FROM store.claim_rows GROUP BY 1 ORDER BY 1")
    assert totals == [("marine", 1000), ("yen", 160000)]
    for flags in (["A1:D5"], ["A7:D11", "--basis", "reported"]):
        offline.ok("load", "triangles", SHAPES / "several-tables.csv", "--range", *flags)
    assert offline.rows("SELECT count(paid), count(reported) FROM store.triangle_rows") == [(6, 6)]


def test_where_takes_one_value_for_a_column(offline):
    flags = ("--where", "dev=1", "--where", "dev=2")
    assert "one value" in offline.refused("fit", SHAPES / "measure-column.csv", *flags)


def test_premium_loaded_apart_on_another_scale_blocks_the_close(offline):
    def blocks(*load_ids):
        workspace, day = open_workspace(offline.folder), date(2024, 12, 31)
        built = build_triangles(read_inputs(workspace, workspace.settings, day, load_ids), workspace.settings, day)
        return built.findings.filter(severity="blocks")["message"].to_list(), built.cells["premium"][0]

    offline.ok("init")
    offline.ok("load", "triangles", SHAPES / "several-tables.csv")
    offline.load("exposure", "year,Earned\n2022,0.25\n2023,0.25\n2024,0.25", "--map", "premium=Earned")
    (message,), _ = blocks(1, 2)
    advice = advised(message.replace("COLUMN", "Earned"), "--map")
    offline.ok("load", "exposure", "exposure.csv", "--supersede", *advice)
    assert blocks(1, 2, 3) == ([], 250)
    offline.settings('[claims]\nscale_checked = ["all"]')
    assert blocks(1, 2) == ([], 0.25)
