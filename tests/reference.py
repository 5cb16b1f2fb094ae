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
SQUARES = "schedule_p_squares_1988_1997.csv"
SQUARES_SAMPLE = DATA / "schedule_p_squares_sample.csv"
CLASSIC = ["raa", "genins", "mw2008", "ukmotor", "mcl_paid", "mcl_incurred"]


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def find_large_file(name):
    """Return the file's path in the folder that RESERVING_TEST_DATA names, or None."""
    folder = os.environ.get("RESERVING_TEST_DATA")
    return Path(folder, name).resolve() if folder and Path(folder, name).exists() else None


def large_file(name):
    """Return the path of a data set too large to ship. The test is skipped where it is absent."""
    if (path := find_large_file(name)) is None:
        pytest.skip(f"{name} is not shipped: set RESERVING_TEST_DATA to a folder that holds it")
    return path


def schedule_p_squares():
    """Return the Schedule P file and its number of insurer-lines: the full one if present, else the sample."""
    path = find_large_file(SQUARES)
    return (path, 779) if path else (SQUARES_SAMPLE, 54)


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
def schedule_p_stack(basis, path=None):
    """Stack the insurer-lines of `schedule_p_squares`, or of this file, as known at the end of 1997."""
    segments = defaultdict(list)
    for cell in rows(path or schedule_p_squares()[0]):
        segments[f"{cell['line']}/{cell['insurer']}"].append(cell)
    return Stack(
        [grid(cells, basis) for cells in segments.values()],
        basis=basis,
        other_basis=[grid(cells, "reported" if basis == "paid" else "paid") for cells in segments.values()],
        premium=[grid(cells, "premium")[:, 0] for cells in segments.values()],
        periods=[str(year) for year in range(1988, 1998)],
        segments=list(segments),
    )


def friedland_triangle(name, column):
    """[origin, age] of a column in one of Friedland's files, whose rows go by origin and then by date."""
    origins = defaultdict(list)
    for cell in rows(DATA / "friedland" / f"{name}.csv"):
        origins[next(iter(cell.values()))].append(float(cell[column] or "nan"))
    return np.array([amounts + [np.nan] * (len(origins) - len(amounts)) for amounts in origins.values()])
