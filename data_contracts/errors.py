"""The error that a user can mend."""

UNREADABLE = "Close any program that has it open, and check its permissions"


class InputError(Exception):
    """Its message names the place and the remedy; the command line shows it without a traceback."""
