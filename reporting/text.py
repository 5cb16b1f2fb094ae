"""Users' text, made safe to print. Nothing heavy is imported here."""

import re

# Control characters, and those that reorder text, could forge lines or steer a terminal.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Show each control character as its escape, but keep line breaks."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    """Show each control character as its escape, line breaks too."""
    return printable(text).replace("\n", "\\n")
