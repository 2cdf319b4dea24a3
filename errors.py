"""The errors that reach a user as one message, without a traceback."""

from collections.abc import Iterable
from contextvars import ContextVar
from difflib import get_close_matches

# A note that starts so is a doubt about the input. It goes among the warnings of a run.
WARNING = "Warning: "

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_ARGUMENTS = {
    "--out": "`out`",
    "--fresh": "`fresh=True`",
    "--set": "changes to",
    "--plugin FILE": "`load(path, plugins=[FILE])`",
}


class HippsynError(Exception):
    """A failure whose message names the cause and the fix. The command exits with 1."""


class InputError(HippsynError, ValueError):
    """A bad protocol, argument or file. It is also a ValueError. The command exits with 2."""


def split_notes(notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """The plain notes, and the warnings without their prefix."""
    notes = list(notes)
    warnings = [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
    return [note for note in notes if not note.startswith(WARNING)], warnings


def option(flag: str) -> str:
    """A flag of the command line, or in a Python program the argument that does the same.

    >>> option("--fresh")
    '`fresh=True`'
    """
    return flag if ON_COMMAND_LINE.get() else _ARGUMENTS[flag]


def suggest(word: object, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them.

    >>> suggest("trails", ["seed", "trials"])
    "Did you mean 'trials'?"
    """
    choices = list(known)
    nearest = get_close_matches(str(word), choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(choices)}."
