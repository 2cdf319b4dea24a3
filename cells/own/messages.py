"""What NEURON prints in a host, as the user's notes and refusals."""

import re
from pathlib import Path

from ...errors import WARNING, InputError
from .host import printed_errors

_MOST_LISTED = 5


def listed(names: list[str], separator: str = ", ") -> str:
    more = [f"and {len(names) - _MOST_LISTED:,} more"] if len(names) > _MOST_LISTED else []
    return separator.join([*names[:_MOST_LISTED], *more])


def refuse_missing_files(main: Path) -> None:
    """NEURON goes on after a `load_file` that finds nothing, and builds another cell."""
    for name in re.findall(r"NEURON: Couldn't find: (.*\S)", printed_errors()):
        if name.lower().endswith(".ses"):  # saved windows, for which the warning is enough
            continue
        near = sorted([*main.parent.glob("*"), *main.parent.glob("*/*")])
        alike = [path for path in near if path.name.lower() == Path(name).name.lower()]
        fix = f"Did you mean {str(alike[0].relative_to(main.parent))!r}? " if alike else ""
        raise InputError(
            f"{main}: load_file cannot find {name!r}, so the cell would lack what that file does. "
            f"{fix}Correct the name, in which capitals count, or remove the call."
        )


def neuron_warnings() -> list[str]:
    """A note of all that NEURON has warned of so far."""
    said = re.findall(r"^(?:NEURON|Notice|Warning): *(?!no DISPLAY)(\S.*)", printed_errors(), re.M)
    said = list(dict.fromkeys(line.strip(" .") for line in said))
    return [f"{WARNING}NEURON said, and went on: {listed(said, '; ')}."] if said else []
