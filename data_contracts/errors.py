"""The error that a user can mend."""


class InputError(Exception):
    """Its message names the place and the remedy; the command line shows it without a traceback."""
