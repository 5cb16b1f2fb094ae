"""The manual's commands run, its links lead somewhere, and its tables are those of the registry."""

import re
import shlex
import tomllib

import pytest

from data_contracts.settings import settings_from
from reporting.catalogue import with_tables
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def test_the_walk_through_a_quarter_close(offline, prefect_server):
    for kind, text in blocks(ROOT / "docs" / "quarter-close.md"):
        if kind == "toml":
            with (offline.folder / "reserving.toml").open("a") as settings:
                settings.write(text)
        for line in text.splitlines() if kind == "console" else ():
            outcome = offline.ok(*shlex.split(line)[1:])
    assert "is confirmed" in outcome.out
    assert offline.rows("SELECT is_current, approved_by FROM runs") == [
        (True, None),
        (False, None),
        (True, "your name"),
    ]
    overridden = "SELECT ultimate FROM reserves WHERE model = 'selected' AND line = 'property' AND origin = '2024'"
    assert offline.column(overridden + " AND year(valuation_date) = 2025") == [1_200_000] * 2
    assert (offline.folder / "reports" / "close-2025-03-31.xlsx").exists()


def test_the_python_example():
    [(_, code)] = blocks(ROOT / "docs" / "python.md")
    assert "assert" in code
    exec(code, {})


def test_every_example_of_settings_is_valid():
    examples = [(page, text) for page in PAGES for kind, text in blocks(page) if kind == "toml"]
    assert len(examples) > 5
    for page, text in examples:
        settings_from(tomllib.loads(text), page.name)


@every_page
def test_tables_are_up_to_date_and_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert with_tables(text) == text, "run `make docs`"
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
