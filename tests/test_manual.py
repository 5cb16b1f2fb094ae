"""The manual's commands run, its links and paths lead somewhere, and its generated parts are up to date.

With RESERVING_RENEW_TUTORIAL set, as `make docs` sets it, the tutorial's output is rewritten instead of compared.
"""

import os
import pkgutil
import re
import shlex
import tomllib

import pytest

from data_contracts.settings import settings_from
from flows.manual import generated_parts
from reporting.manual.markdown import with_parts
from tests.reference import DATA, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
PACKAGES = "flows|tasks|reporting|warehouse|data_contracts|reserving_engine|benchmarks|tests"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def parts():
    return generated_parts()


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def transcript(product, command):
    """A command and its standard output, with paths relative to the workspace."""
    folder = str(product.folder.resolve())
    printed = product.ok(*shlex.split(command)[1:]).out.replace(folder + os.sep, "").replace(folder, ".")
    return "".join(f"{line.rstrip()}\n" for line in f"$ {command}\n{printed}".rstrip().splitlines())


def test_the_tutorial_shows_what_its_commands_print(offline, prefect_server):
    offline.on_prefect = True
    page = ROOT / "docs" / "tutorial.md"
    text = page.read_text(encoding="utf-8")

    def follow(block):
        """Do as a reader would. A CSV block is saved under the file name that the page gave last."""
        kind, content = block.groups()
        if kind == "csv":
            offline.write(re.findall(r"`([\w-]+\.csv)`", text[: block.start()])[-1], content)
        elif kind == "toml":
            with (offline.folder / "reserving.toml").open("a") as settings:
                settings.write(content)
        elif kind == "console":
            content = "\n".join(transcript(offline, line) for line in re.findall(r"^\$ (.*)", content, re.MULTILINE))
        return f"```{kind}\n{content}```"

    followed = BLOCK.sub(follow, text)
    if os.environ.get("RESERVING_RENEW_TUTORIAL"):
        page.write_text(text := followed, encoding="utf-8")
    assert followed == text, "run `make docs`, and check the page's sentences against the new output"
    assert "is confirmed" in text


def test_the_walk_through_a_quarter_close(offline, prefect_server):
    for kind, text in blocks(ROOT / "docs" / "quarter-close.md"):
        if kind == "toml":
            with (offline.folder / "reserving.toml").open("a") as settings:
                settings.write(text)
        for line in text.splitlines() if kind == "console" else ():
            offline.ok(*shlex.split(line)[1:])
    assert "is confirmed" in offline.ok("verify").out
    assert offline.rows("SELECT is_current, approved_by FROM runs") == [
        (True, None),
        (False, None),
        (True, "your name"),
    ]
    overridden = "SELECT ultimate FROM reserves WHERE model = 'selected' AND line = 'property' AND origin = '2024'"
    assert offline.column(overridden + " AND year(valuation_date) = 2025") == [1_200_000] * 2
    assert (offline.folder / "reports" / "close-2025-03-31.xlsx").exists()


def test_the_python_examples():
    page = ROOT / "docs" / "python.md"
    shown = {}
    for kind, text in blocks(page):
        if kind == "python":
            assert "assert" in text
            exec(text, shown)
        else:
            assert text.strip() == repr(shown["estimate"])


def test_every_example_of_settings_is_valid():
    examples = [(page, text) for page in PAGES for kind, text in blocks(page) if kind == "toml"]
    assert len(examples) > 5
    for page, text in examples:
        settings_from(tomllib.loads(text), page.name)


@every_page
def test_tables_are_up_to_date_and_links_lead_somewhere(page, parts):
    text = page.read_text(encoding="utf-8")
    assert with_parts(text, parts) == text, "run `make docs`"
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@every_page
def test_every_path_and_module_that_a_page_names_exists(page):
    text = page.read_text(encoding="utf-8")
    for path in re.findall(rf"(?<![\w/.-])(?:{PACKAGES}|docs|\.ci)/[\w/.-]*[\w/]", text):
        assert (ROOT / path).exists(), path
    for name, path in re.findall(r"`(\w+)`\s+in\s+`([\w/]+\.py)`", text):
        assert re.search(rf"^ *(def |class )?{name}\b", (ROOT / path).read_text(encoding="utf-8"), re.MULTILINE), name
    for module in re.findall(r"python -m ([\w.]+)", text):
        assert module == "venv" or (ROOT / f"{module.replace('.', '/')}.py").exists(), module
    for name in re.findall(r"`((?:flows|tasks|reporting|data_contracts|reserving_engine)\.[\w.]+)`", text):
        pkgutil.resolve_name(name)


def test_the_references_hold_every_public_command_flag_view_and_column(parts):
    interface = tomllib.loads((DATA / "interface.toml").read_text(encoding="utf-8"))
    commands = dict(re.findall(r"^## (?:reserving )?([\w ]+)\n([^#]*)", parts["commands"], re.MULTILINE))
    assert set(commands) == set(interface["commands"])
    for command, arguments in interface["commands"].items():
        assert commands[command].count("\n| `") == len([name for name in arguments if not re.fullmatch(r"-\w", name)])
        assert all(flag in commands[command] for flag in arguments if flag.startswith("-"))
    views = dict(re.findall(r"^### View `(\w+)`\n([^#]*)", parts["views"], re.MULTILINE))
    for view, columns in interface["views"].items():
        assert all(f"`{column}`" in views[view] for column in columns), view
    assert all(f"<!-- {name}: written" in (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in parts)


def test_the_readme_lists_every_page():
    listed = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "README.md", ROOT / "docs" / "models.md"))
    for page in PAGES[1:]:
        assert re.search(rf"\((docs/)?{page.relative_to(ROOT / 'docs').as_posix()}\)", listed), page
