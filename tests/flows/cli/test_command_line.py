"""Mistakes, exit statuses and output, for the commands that need no Prefect."""

import csv
import re
from argparse import _SubParsersAction
from importlib.metadata import version

import pytest

from data_contracts.calendar import Calendar
from data_contracts.settings import Settings, read_settings
from data_contracts.workspace import commented_settings
from flows.cli import build_parser
from tests.samples import TRIANGLE

HOSTILE = ["=1+1", "<script>alert(1)</script>", "O'Brien; --", "-2+3", "[bold]x[/bold]"]


def test_init_writes_settings_that_are_the_defaults_of_a_single_selection_and_never_overwrites(offline):
    offline.ok("init", "-w", "new", "--origin-grain", "quarter", "--year-end-month", 6)
    path = offline.folder / "new" / "reserving.toml"
    calendar = {"origin_grain": "quarter", "year_end_month": 6}
    assert read_settings(path) == Settings(calendar=calendar, close={"selection": "single"})
    path.write_text(edited := path.read_text() + "# mine\n")
    offline.ok("init", "-w", "new")
    assert "already a workspace" in offline.refused("init", "-w", "new", "--origin-grain", "year")
    assert path.read_text() == edited


def test_every_example_in_the_commented_settings_is_valid(tmp_path):
    uncommented = re.sub(r"^# (?=\[|\w+ = )", "", commented_settings(Calendar()), flags=re.MULTILINE)
    (tmp_path / "reserving.toml").write_text(uncommented)
    settings = read_settings(tmp_path / "reserving.toml")
    assert settings.overrides
    assert settings.close == Settings(close={"selection": "single"}).close


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ("[clsoe]", "Did you mean 'close'"),
        ("[close]\nmodels = ['chainladder']", "Did you mean 'chain_ladder'"),
        ("[[assumptions]]\nlos_ratio = 0.7", "Did you mean 'loss_ratio'"),
        ("[[assumptions]]\nmodel = 'chain_ladder'\nloss_ratio = 0.7", "chain_ladder has no option"),
        ("[[assumptions]]\nline = 'motr'\nloss_ratio = 0.7", "Did you mean 'motor'"),
        ("[[assumptions]]\nloss_ratio = 70", "0.7 for 70%"),
        ("[[assumptions]]\nloss_ratio = 'high'", "loss_ratio = 'high'"),
        ("[[discount]]\nrate = 3", "discount entry 1 rate"),
        ("[[control_totals]]\nas_of = 2022-12-30\npaid = 1", "control_totals: 2022-12-30 does not end a quarter"),
        ("[calendar\n", "not valid TOML"),
    ],
)
def test_wrong_settings_are_refused_before_anything_runs(offline, toml, said):
    offline.ok("init")
    offline.load("triangles", TRIANGLE, "--line", "motor")
    offline.write("reserving.toml", toml)
    assert said in offline.refused("close")
    assert offline.value("SELECT count(*) FROM runs") == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["close"], "has no data"),
        (["export", "reserve"], "Did you mean 'reserves'"),
        (["report"], "No close has been published"),
        (["approve"], "No close has been published"),
        (["load", "claims", "missing.csv"], "missing.csv"),
        (["withdraw", 3, "--reason", "x"], "no load 3"),
        (["runs", "-w", "elsewhere"], "reserving init"),
        (["models", "mack"], "no model 'mack'"),
    ],
)
def test_a_mistake_gets_status_1_and_a_remedy(offline, arguments, said):
    offline.ok("init")
    assert said in offline.refused(*arguments)


@pytest.mark.parametrize(
    "arguments", [[], ["clsoe"], ["close", "--as-of", "31.12.2020"], ["fit", "f", "--quantiles", 95]]
)
def test_wrong_usage_gets_status_2(offline, arguments):
    assert offline.run(*arguments).status == 2


def test_the_version_is_the_installed_one(offline):
    assert offline.ok("--version").out == f"reserving {version('reserving-pipeline')}\n"


def test_every_flag_has_a_help_text():
    def unexplained(parser):
        for action in parser._actions:
            if isinstance(action, _SubParsersAction):
                yield from (found for command in action.choices.values() for found in unexplained(command))
            elif not action.help:
                yield parser.prog, action.dest

    assert list(unexplained(build_parser())) == []


def test_users_text_stays_text(offline):
    body = [f'"{line}",{row}' for line in [*HOSTILE, "a\x1b[2Jb"] for row in TRIANGLE.split()[1:]]
    offline.write("t.csv", "\n".join(["line,origin,dev,paid,reported,premium", *body]))
    table = offline.run("fit", "t.csv")
    assert "\x1b" not in table.out + table.err
    offline.write("t.csv", "\n".join(["line,origin,dev,paid,reported,premium", *body[:-6]]))
    assert all(line in offline.ok("fit", "t.csv").out for line in HOSTILE)
    assert {row["line"] for row in offline.json("fit", "t.csv")} == set(HOSTILE)
    exported = csv.DictReader(offline.ok("fit", "t.csv", "--format", "csv").out.splitlines())
    assert {row["line"] for row in exported} == {f"'{line}" if line[0] in "=-" else line for line in HOSTILE}


def test_the_warehouse_is_in_the_storage_format_of_duckdb_1(offline):
    offline.ok("init")
    offline.load("triangles", TRIANGLE)
    header = (offline.folder / "warehouse.duckdb").read_bytes()[8:20]
    assert (header[:4], int.from_bytes(header[4:], "little")) == (b"DUCK", 64)
    keys = "SELECT count(*) FROM duckdb_constraints() WHERE constraint_type <> 'NOT NULL'"
    assert (offline.value(keys), offline.value("SELECT count(*) FROM duckdb_indexes()")) == (0, 0), (
        "1.0 cannot read them"
    )
