"""Bring the generated parts of the manual up to date: `python -m flows.manual docs`."""

import sys
from pathlib import Path

from flows.cli import build_parser
from reporting.manual.commands import command_reference
from reporting.manual.markdown import with_parts
from reporting.manual.models import model_reference, option_reference
from reporting.manual.views import view_reference


def generated_parts() -> dict[str, str]:
    """Write each part, under the name that its marker has in a page."""
    return {
        "models": model_reference(),
        "options": option_reference(),
        "commands": command_reference(build_parser()),
        "views": view_reference(),
    }


def rewrite_pages(folder: Path) -> None:
    parts = generated_parts()
    for page in folder.rglob("*.md"):
        page.write_text(with_parts(page.read_text(encoding="utf-8"), parts), encoding="utf-8")


if __name__ == "__main__":
    rewrite_pages(Path(sys.argv[1]))
