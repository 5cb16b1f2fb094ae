"""Markdown tables, and the marked parts of a page."""

import re
from collections.abc import Iterable, Mapping, Sequence

_MARKED = re.compile(r"(<!-- (\w+): written by `make docs` -->\n).*?(<!-- end -->)", re.DOTALL)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write a table whose first column holds names, which are set as code."""
    lines = [headings, ["---"] * len(headings), *([f"`{name}`", *rest] for name, *rest in rows)]
    escaped = ([cell.replace("|", r"\|") for cell in cells] for cells in lines)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in escaped)


def with_parts(page: str, parts: Mapping[str, str]) -> str:
    """Replace the text between each pair of a page's markers by the part that they name."""
    return _MARKED.sub(lambda found: found[1] + parts[found[2]] + found[3], page)
