"""Writing decisions into reserving.toml: whole or not at all, and never over someone else's edit."""

import difflib
import shutil
from collections.abc import Sequence

from data_contracts.errors import InputError
from data_contracts.settings.editing import BlockChange, with_changes
from data_contracts.settings.text import decode_text, encode_like
from data_contracts.writing import replacing
from tasks.review.book import Book

CHANGED_MEANWHILE = (
    "reserving.toml has changed since this page read it, so nothing was done. "
    "Let the page read it again: your unsaved changes are kept."
)


def has_changed(book: Book) -> bool:
    return book.settings_path.read_bytes() != book.content


def lines_to_write(book: Book, changes: Sequence[BlockChange]) -> list[str]:
    """Give the lines that come and go, each after `+` or `-`, among a few that stay."""
    before = decode_text(book.content, book.settings_path)
    lines = difflib.unified_diff(before.splitlines(), with_changes(before, changes).splitlines(), lineterm="", n=4)
    return ["…" if line.startswith("@@") else line for line in list(lines)[3:]]


def with_changes_made(book: Book, changes: Sequence[BlockChange]) -> Book:
    text = with_changes(decode_text(book.content, book.settings_path), changes)
    return book.with_content(encode_like(text, book.content))


def write_settings(before: Book, after: Book) -> None:
    path = before.settings_path.resolve()
    try:
        with replacing(path) as draft:
            draft.write_bytes(after.content)
            shutil.copymode(path, draft)
            if has_changed(before):
                raise InputError(CHANGED_MEANWHILE)
    except OSError as error:
        raise InputError(f"Cannot write {path}, which is as it was: {error.strerror}. Check its permissions.") from None
