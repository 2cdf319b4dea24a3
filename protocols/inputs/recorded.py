"""What the spike readers share: the names of the columns, and the trains that they return."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .tables import Column, rows_by_label

SPIKE_TIME = Column(
    "time_ms",
    aliases=("spike_time", "spike_times", "spike", "spikes"),
    may_be_empty=True,  # which lists a train that has no spikes
    unit_key="input.time_unit",
)
# Rows belong to one train where they agree in all of these that the file has.
IDENTITIES = tuple(
    Column(name, aliases=tuple(aliases.split()), label=True, required=False)
    for name, aliases in {
        "train": "trains spike_train synapse afferent input",
        "pass": "traversal lap",
        "trial": "sweep repeat repetition",
        "session": "recording day",
        "epoch": "",
        "animal": "subject rat mouse",
        "tetrode": "electrode shank",
        "unit": "units cell neuron cluster clusters spike_clusters gid sender channel id",
    }.items()
)
AREA = Column("area", aliases=("region", "brain_area", "location"), label=True, required=False)


@dataclass(frozen=True)
class RecordedTrains:
    """Spike times in ms, one array a train."""

    trains: tuple[np.ndarray, ...]
    areas: tuple[str, ...] = ()  # of each train, if the file says
    notes: tuple[str, ...] = ()


def trains_of_rows(
    times_ms: np.ndarray,
    identities: Sequence[np.ndarray],
    areas: np.ndarray | None,
    notes: Sequence[str],
) -> RecordedTrains:
    """Gather spikes into trains, ordered by their labels."""
    groups = rows_by_label([*identities, *([] if areas is None else [areas])], len(times_ms))
    if areas is not None and len(groups) > len(rows_by_label(identities, len(times_ms))):
        notes = [*notes, "A unit's label occurs in several areas, and counts as one train in each."]
    of_trains = () if areas is None else tuple(str(areas[rows[0]]) for rows in groups)
    return RecordedTrains(tuple(times_ms[rows] for rows in groups), of_trains, tuple(notes))
