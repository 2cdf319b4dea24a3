"""The errors that reach a user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

# A note that starts so is a doubt about the input. It goes among the warnings of a run.
WARNING = "Warning: "


class HippsynError(Exception):
    """A failure whose message names the cause and the fix. The command exits with 1."""


class InputError(HippsynError, ValueError):
    """A bad protocol, argument or file. The command exits with 2."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them.

    >>> suggest("trails", ["seed", "trials"])
    "Did you mean 'trials'?"
    """
    choices = list(known)
    nearest = get_close_matches(str(word), choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(choices)}."
