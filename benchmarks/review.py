"""The review page in Chromium: the time until it is up, and from a click to the new figures on the screen."""

import shutil
import subprocess
import time
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from urllib.parse import urlencode

import polars as pl
from playwright.sync_api import Page, sync_playwright

from benchmarks.close import COMMAND
from benchmarks.measuring import print_header, print_row
from benchmarks.triangles import portfolio, simulated, squares_flag

DEMO_LINE, LARGE, CLICKS = "demo commercial_auto", "40 by 40", 21
_COLUMNS = ("line", "segment", "origin", "dev", "paid", "reported", "premium")
# From the press of the button to the first frame that is painted after the answer has been shown.
_TIMER = """() => {
  window.timed = new Promise((done) => document.addEventListener("click", (event) => {
    const watcher = new MutationObserver(() => {
      if (document.body.classList.contains("busy")) return;
      watcher.disconnect();
      requestAnimationFrame(() => setTimeout(() => done(performance.now() - event.timeStamp)));
    });
    watcher.observe(document.body, { attributes: true });
  }, { capture: true, once: true }));
}"""


def triangles(squares: Path | None, n_segments: int) -> pl.DataFrame:
    """The demo's lines, moved to end in 1997, and one triangle of 40 years, among enough others."""
    demo = pl.read_csv(str(files("flows") / "demo_data" / "schedule_p_lines_1988_2007.csv")).with_columns(
        pl.col("origin") - 10, line="demo " + pl.col("line"), segment=pl.lit("all")
    )
    large = simulated(1, 40).with_columns(line=pl.lit(LARGE), segment=pl.lit("all"))
    parts = [large, demo.filter(pl.col("line") != "demo workers_compensation"), portfolio(squares)]
    rows = pl.concat((part.select(_COLUMNS) for part in parts), how="vertical_relaxed")
    rows = rows.filter(pl.col("origin") + pl.col("dev") <= 1998)
    return rows.join(
        rows.select("line", "segment").unique(maintain_order=True).head(n_segments), on=("line", "segment")
    )


def run(*words: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([COMMAND, *words], check=True, capture_output=True)
    return time.perf_counter() - start


@contextmanager
def reviewing(page: Page, workspace: Path) -> Iterator[tuple[float, float]]:
    """Start the command, and give the seconds until the segments are on the page, and until all have figures."""
    start = time.perf_counter()
    with subprocess.Popen(
        [COMMAND, "review", "-w", workspace], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            assert server.stdout is not None
            page.goto(server.stdout.readline().strip())
            page.wait_for_function("() => document.body.dataset.ready")
            up = time.perf_counter() - start
            page.wait_for_function("() => document.body.dataset.valued === 'true'")
            yield up, time.perf_counter() - start
        finally:
            server.terminate()


def click_times(page: Page, line: str) -> list[float]:
    """Leave out one link ratio after another, so that no valuation has been made before."""
    page.evaluate("(hash) => { location.hash = hash; }", urlencode({"line": line, "segment": "all"}))
    page.wait_for_selector(f'#bar h2:text-is("{line}")')
    times = []
    for number in range(CLICKS):
        cell = page.locator(f".paid .ladder tr:nth-child({2 + number % 7}) td:nth-child({3 + number // 7})")
        page.wait_for_timeout(200)
        page.evaluate(_TIMER)
        cell.click()
        times.append(page.evaluate("() => window.timed"))
        assert "excluded" in (cell.get_attribute("class") or "")
    return times


def measure(page: Page, squares: Path | None, n_segments: int, folder: Path) -> None:
    workspace, rows = folder / str(n_segments), triangles(squares, n_segments)
    if not workspace.exists():
        rows.write_parquet(folder / "all.parquet")
        run("init", "-w", workspace)
        run("load", "triangles", folder / "all.parquet", "-w", workspace)
        run("close", "--as-of", "1996-12-31", "-w", workspace)
    rows.filter(line=DEMO_LINE).write_csv(folder / "one.csv")
    fit, up = [], []
    for _ in range(3):
        fit.append(run("fit", folder / "one.csv"))
        with reviewing(page, workspace) as seconds:
            up.append(seconds)
    with reviewing(page, workspace):
        clicks = (f"{median(click_times(page, line)):.0f} ms" for line in (DEMO_LINE, LARGE))
        print_row(
            n_segments,
            f"{min(fit):.2f} s",
            *(f"{seconds:.2f} s ({seconds / min(fit):.1f} times)" for seconds in map(min, zip(*up, strict=True))),
            *clicks,
        )


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    squares_flag(parser)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="build the workspaces there, or use those that are")
    given = parser.parse_args()
    print_header("Segments", "`fit`", "Page up", "All reserves shown", "Click, demo line", "Click, 40 by 40")
    with TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for count in (6, 779):
            measure(
                browser.new_page(viewport={"width": 1366, "height": 768}),
                given.squares,
                count,
                given.keep or Path(scratch),
            )
