"""The two kinds of failure that a user is told about without a traceback."""


class InputError(Exception):
    """Wrong usage or input (exit 2). The message says what is wrong, where, and what to do."""


class RunError(Exception):
    """Sound input, but the work could not be finished (exit 1)."""


def cause_of(error: Exception) -> str:
    """Its message without the advice, which follows the first line."""
    return str(error).partition("\n")[0]
