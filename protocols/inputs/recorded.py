"""What the spike readers share: the names of the columns, and the trains that they return."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .tables import Column, label_places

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
    labels = [*identities, *([] if areas is None else [areas])]
    if not labels:
        return RecordedTrains((times_ms,), notes=tuple(notes))
    places = np.array([label_places(column)[1] for column in labels])
    order = np.lexsort(places[::-1])
    starts = np.flatnonzero(np.diff(places[:, order]).any(axis=0)) + 1
    of_trains = () if areas is None else tuple(areas[order[np.r_[0, starts]]].tolist())
    return RecordedTrains(tuple(np.split(times_ms[order], starts)), of_trains, tuple(notes))
