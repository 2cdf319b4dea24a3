"""The command `connections`."""

from argparse import Namespace
from itertools import groupby

from ...report.tables import table_of, terminal_text
from ...synapses.connections import NAMES, Connection, named_connection

LEGEND = """\
Each is one contact, and conductance_ns is that of one vesicle. K is the calcium, in mM, at which
release is half its greatest. Use one as `release: NAME`. `hippsyn connections NAME` prints all its
values, their spread over synapses, and what was borrowed or fitted."""
RELEASE_KEYS = ("p0", "u", "tau_d_ms", "tau_f_ms", "sites")


def connections(options: Namespace) -> None:
    if options.name:
        print(named_connection(options.name).path.read_text(encoding="utf-8"), end="")
        return
    by_source = sorted(map(named_connection, NAMES), key=_source)
    for source, group in groupby(by_source, key=_source):
        table = table_of([_row(connection) for connection in group], len(NAMES))
        print(f"Source: {source}\n{terminal_text(table)}\n")
    print(LEGEND)


def _source(connection: Connection) -> str:
    return connection.data["source"]


def _row(connection: Connection) -> dict[str, str]:
    release = connection.release()
    row = {"name": connection.name}
    row |= {key: release[key] for key in RELEASE_KEYS if key in release}
    row |= {key: connection.data[key] for key in ("conductance_ns", "receptor", "decay_ms")}
    row["K"] = release["bath_curves"]["calcium_half_millimolar"]
    return {key: str(value) for key, value in row.items()}
