"""Published triangles and the figures that other implementations give on them."""

import csv
import os
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from reserving_engine import Stack

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
DEMO_FILE = ROOT / "flows" / "demo_data" / "schedule_p_lines_1988_2007.csv"
CLASSIC = ["raa", "genins", "mw2008", "ukmotor", "mcl_paid", "mcl_incurred"]


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def large_file(name):
    """A data set too large to ship. The test is skipped where it is absent."""
    folder = os.environ.get("RESERVING_TEST_DATA")
    found = [Path(folder) / name] if folder else sorted(ROOT.parent.glob(f"*/data/{name}"))
    if not found or not found[0].exists():
        pytest.skip(f"{name} is not shipped: set RESERVING_TEST_DATA to a folder that holds it")
    return found[0]


def grid(cells, value):
    """[origin, age] from rows with origin and dev, NaN where there is no row."""
    origins, ages = ([int(cell[key]) for cell in cells] for key in ("origin", "dev"))
    origins, ages = np.array(origins) - min(origins), np.array(ages) - min(ages)
    amounts = np.full((origins.max() + 1, ages.max() + 1), np.nan)
    amounts[origins, ages] = [float(cell[value]) for cell in cells]
    return amounts


def classic_triangle(line):
    return grid([cell for cell in rows(DATA / "classic_triangles.csv") if cell["line"] == line], "paid")


def expected_classic(line, model, quantity):
    """R ChainLadder's values by index: '1', '2', ... and 'total'."""
    return {
        row["index"]: float(row["value"])
        for row in rows(DATA / "expected_classic_triangles.csv")
        if (row["line"], row["model"], row["quantity"]) == (line, model, quantity)
    }


def buhlmann_moriconi_stack():
    """Table 2 of Bühlmann & Moriconi (2015), with its priors."""
    cells = rows(DATA / "buhlmann_moriconi_triangle.csv")
    return Stack(np.cumsum(grid(cells, "incremental"), axis=1), prior_ultimate=grid(cells, "prior_ultimate")[:, 0])


@cache
def schedule_p_stack(basis):
    """The 779 insurer-lines as known at the end of 1997."""
    segments = defaultdict(list)
    for cell in rows(large_file("schedule_p_squares_1988_1997.csv")):
        segments[f"{cell['line']}/{cell['insurer']}"].append(cell)
    return Stack(
        [grid(cells, basis) for cells in segments.values()],
        basis=basis,
        other_basis=[grid(cells, "reported" if basis == "paid" else "paid") for cells in segments.values()],
        premium=[grid(cells, "premium")[:, 0] for cells in segments.values()],
        periods=[str(year) for year in range(1988, 1998)],
        segments=list(segments),
    )
