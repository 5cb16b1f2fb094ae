"""The engine beside chainladder-python. Each pair is checked to give the same figures before it is compared."""

import subprocess
import sys
import warnings
from argparse import ArgumentParser
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from benchmarks import claims, triangles
from benchmarks.measuring import Measured, Work, measured, print_header, print_row
from reserving_engine import Stack, fit
from reserving_engine.arrays import Mask
from reserving_engine.registry import MODELS

CLASSIC = Path(__file__).parent.parent / "tests" / "data" / "classic_triangles.csv"
DRAWS = 10_000
RESERVING = str(Path(sys.executable).with_name("reserving"))
ITERATIVE = ("odp", "gamma", "normal", "bailey_simon", "frequency_severity", "clark")
# A whole process of the peer, which imports nothing of ours. Like `reserving fit`, it fits paid and reported.
PEER_FIT = """
import sys, warnings
import chainladder, numpy as np, pandas as pd

warnings.simplefilter("ignore")
rows = pd.read_csv(sys.argv[1])
rows["valuation"] = rows["origin"] + rows["dev"] - 1
triangle = chainladder.Triangle(
    rows, "origin", "valuation", columns=["paid", "reported"], index=["line", "segment"], cumulative=True
)
fitted = chainladder.MackChainladder().fit(chainladder.Development(sigma_interpolation="mack").fit_transform(triangle))
parts = (fitted.total_process_risk_, fitted.total_parameter_risk_)
errors = np.hypot(*(part.set_backend("numpy").values[:, 0, 0, -1] for part in parts))
print(triangle.index.assign(se=errors).to_csv(index=False), end="")
"""


def peer_triangle(rows: pl.DataFrame, index: list[str] | None = None) -> Any:
    import chainladder
    import pandas as pd

    warnings.simplefilter("ignore")
    rows = rows.with_columns(valuation=pl.col("origin") + pl.col("dev") - 1)
    frame = pd.DataFrame({column.name: column.to_numpy() for column in rows})
    return chainladder.Triangle(
        frame, origin="origin", development="valuation", columns="paid", index=index, cumulative=True
    )


def our_mack(squares: Path | None) -> Work:
    paid = triangles.arrays(triangles.portfolio(squares))["paid"]
    return lambda: fit("chain_ladder", Stack(paid)).se.total  # type: ignore[union-attr]


def peer_mack(squares: Path | None) -> Work:
    import chainladder

    rows = triangles.portfolio(squares).with_columns(number=pl.struct("line", "segment").rle_id())
    triangle = peer_triangle(rows, ["number"])

    def mack() -> Any:
        developed = chainladder.Development(sigma_interpolation="mack").fit_transform(triangle)
        fitted = chainladder.MackChainladder().fit(developed)
        # Its own total fails under pandas 3, so the two parts are added here.
        parts = (
            part.set_backend("numpy").values[:, 0, 0, -1]
            for part in (fitted.total_process_risk_, fitted.total_parameter_risk_)
        )
        return np.hypot(*parts)

    return mack


def _genins() -> pl.DataFrame:
    return pl.read_csv(CLASSIC).filter(line="genins").with_columns(segment=0, reported=0, premium=0)


def our_bootstrap() -> Work:
    stack = Stack(triangles.arrays(_genins())["paid"])
    fit("odp", stack, bootstrap="residual", draws=100)
    return lambda: fit("odp", stack, bootstrap="residual", draws=DRAWS).se.total[0]  # type: ignore[union-attr]


def peer_bootstrap() -> Work:
    import chainladder

    triangle = peer_triangle(_genins())

    def bootstrap() -> float:
        samples = chainladder.BootstrapODPSample(n_sims=DRAWS, random_state=0).fit_transform(triangle)
        return float(chainladder.Chainladder().fit(samples).ibnr_.sum("origin").values.std())

    return bootstrap


def peer_triangles(file: Path) -> Work:
    import chainladder
    import pandas as pd

    warnings.simplefilter("ignore")
    dates = ["accident_date", "transaction_date"]
    frame = pd.read_csv(file, usecols=["line", *dates, "paid", "case_change"], parse_dates=dates)

    def build() -> float:
        triangle = chainladder.Triangle(
            frame,
            origin=dates[0],
            development=dates[1],
            columns=["paid", "case_change"],
            index="line",
            cumulative=False,
        )
        return float(
            np.nansum(triangle.grain("OQDQ").incr_to_cum()["paid"].latest_diagonal.set_backend("numpy").values)
        )

    return build


def whole_process(*command: str) -> Work:
    return lambda: subprocess.run(command, check=True, capture_output=True, text=True).stdout


def fit_by_model(file: Path, name: str) -> Work:
    """A model that needs more than the file has, such as counts, refuses every segment. It is timed all the same."""

    def work() -> None:
        command = (RESERVING, "fit", str(file), "--format", "csv", "--model", name)
        done = subprocess.run(command, check=False, capture_output=True, text=True)
        if "Every segment was refused" not in done.stderr:
            done.check_returncode()

    return work


def our_model(name: str, squares: Path | None, large: bool) -> Work:
    stack = triangles.stack(triangles.simulated(1, 120) if large else triangles.portfolio(squares))
    return lambda: fit(name, stack.replace()).se is None


def _agree(work: str, ours: Any, theirs: Any, tolerance: float) -> None:
    if not np.allclose(ours, theirs, rtol=tolerance):
        raise SystemExit(f"{work}: the figures differ, so the times cannot be compared: {ours} and {theirs}")


def _faster(work: str, ours: Measured, theirs: Measured) -> None:
    ratio = theirs.seconds / ours.seconds
    print_row(work, f"{ours.seconds:.3g} s", f"{theirs.seconds:.3g} s", f"{ratio:.1f} times faster")


def compare_whole_fits(rows: pl.DataFrame, plain: Mask, file: Path) -> None:
    """Time whole processes that read a file of triangles, fit them and print the results."""
    rows.select("line", "segment", "origin", "dev", "paid", "reported", "premium").write_csv(file)
    command = (RESERVING, "fit", str(file))
    theirs = measured(whole_process, sys.executable, "-c", PEER_FIT, str(file))
    as_tables, as_csv = measured(whole_process, *command), measured(whole_process, *command, "--format", "csv")
    compared = rows.select("line", "segment").unique(maintain_order=True).filter(plain)
    totals = pl.read_csv(StringIO(as_csv.result), infer_schema_length=None).filter(basis="paid", origin="total")
    errors = (
        compared.join(found, on=compared.columns, how="left", maintain_order="left")["se"].to_numpy()
        for found in (totals, pl.read_csv(StringIO(theirs.result)))
    )
    _agree("`reserving fit`", next(errors), next(errors), 1e-6)
    _faster(f"`reserving fit` of {len(plain)} triangles from CSV, whole process", as_tables, theirs)
    _faster("The same with `--format csv`", as_csv, theirs)

    # CSV is the quicker to print, so it hides less of a model's own time.
    times = {name: measured(fit_by_model, file, name, repeats=2).seconds for name in MODELS}
    for kind, names in (("closed-form", times.keys() - ITERATIVE), ("iterative", set(ITERATIVE))):
        name = max(names, key=times.__getitem__)
        ratio = times[name] / as_csv.seconds
        cells = f"{times[name]:.3g} s", f"our Mack: {as_csv.seconds:.3g} s", f"{ratio:.1f} times as long"
        print_row(f"The same with the slowest {kind} model, `{name}`", *cells)


def run(squares: Path | None, folder: Path) -> None:
    ours, theirs = (measured(work, squares, repeats=20, warm=True) for work in (our_mack, peer_mack))
    # The peer reads a zero as missing and a sigma of zero as unknown, so only triangles without either can agree.
    paid = Stack(triangles.arrays(triangles.portfolio(squares))["paid"])
    plain = ((paid.increments > 0) | ~paid.observed).all(axis=(1, 2))
    _agree("Mack", ours.result[plain], theirs.result[plain], 1e-6)
    _faster(f"Mack with errors, {len(plain)} triangles", ours, theirs)
    _faster("The same in a new process", *(measured(work, squares, repeats=20) for work in (our_mack, peer_mack)))

    ours, theirs = measured(our_bootstrap, repeats=5), measured(peer_bootstrap)
    _agree("Bootstrap", ours.result, theirs.result, 0.05)
    _faster(f"ODP bootstrap of Taylor & Ashe, {DRAWS:,} draws", ours, theirs)
    share = ours.added_mb / theirs.added_mb
    print_row("Its added memory", f"{ours.added_mb:.0f} MB", f"{theirs.added_mb:.0f} MB", f"{share:.1%}")

    file = claims.synthetic_claims(folder, 4_500_000, lines=20)
    rows = measured(claims.our_load, file, folder / "workspace", False, repeats=1).result
    ours, theirs = measured(claims.our_triangles, folder / "workspace"), measured(peer_triangles, file, repeats=2)
    _agree("Triangles", ours.result, theirs.result, 1e-9)
    _faster(f"{rows:,} transactions to 20 quarterly triangles", ours, theirs)

    _genins().select("origin", "dev", "paid").write_csv(folder / "one.csv")
    ours = measured(whole_process, RESERVING, "fit", str(folder / "one.csv"), repeats=5)
    theirs = measured(whole_process, sys.executable, "-c", "import chainladder")
    _faster("`reserving fit`, whole process, against the peer's import", ours, theirs)
    compare_whole_fits(triangles.portfolio(squares), plain, folder / "portfolio.csv")

    for large, work in ((False, f"{len(plain)} triangles"), (True, "one of 120 x 120")):
        ours, mack = (
            measured(our_model, name, squares, large, repeats=10) for name in ("additive_diagonal_risk", "chain_ladder")
        )
        ratio = ours.seconds / mack.seconds
        times = f"{ours.seconds:.3g} s", f"our Mack: {mack.seconds:.3g} s", f"{ratio:.1f} times as long"
        print_row(f"Additive diagonal risk, {work}", *times)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    triangles.squares_flag(parser)
    given = parser.parse_args().squares
    print_header("Work", "Ours", "chainladder-python", "Ratio")
    with TemporaryDirectory() as scratch:
        run(given, Path(scratch))
