"""Reading a short text that a person wrote, however their editor saved it."""

import codecs
from pathlib import Path

from data_contracts.errors import InputError

# UTF-32's mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """Read UTF-8, UTF-16 or UTF-32. A code page is refused: a wrong guess would alter the names in the text."""
    return decode_text(path.read_bytes(), path)


def encode_like(text: str, data: bytes) -> bytes:
    """Encode a text as the one in `data` is, with its byte order mark and its line ends."""
    before = data.decode(encoding := _encoding(data))
    marked = "\ufeff" * before.startswith("\ufeff") + text
    return marked.replace("\n", "\r\n" if "\r\n" in before else "\n").encode(encoding)


def _encoding(data: bytes) -> str:
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), unmarked)


def decode_text(data: bytes, path: Path) -> str:
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:  # as when Windows PowerShell's >> adds UTF-16 to a file in UTF-8
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: the encoding changes here. Type these lines again in an editor.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
