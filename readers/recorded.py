"""What the spike readers share: the names of the columns, and the trains that they return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.columns import Entry
from ..errors import WARNING
from .cells import group_numbers, rows_by_label
from .headers import Column

SPIKE_TIME = Column(
    "time_ms",
    aliases=("spike_time", "spike_times", "spike", "spikes", "sample", "samples", "sample_index"),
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
        "unit": "units cell neuron cluster clusters spike_clusters gid sender "
        "node node_ids channel",
        "id": "",  # unless it numbers the rows
        "probe": "population",
    }.items()
)
AREA = Column("area", aliases=("region", "brain_area", "location"), label=True, required=False)


@dataclass(frozen=True)
class RecordedTrains:
    """Spike times in ms, one array a train. The other tuples have an entry a train, or none."""

    trains: tuple[np.ndarray, ...]
    areas: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    observed_ms: tuple[np.ndarray, ...] = ()  # a row of start and end for each recorded stretch
    origins_ms: tuple[float, ...] = ()  # a Neo train's t_start, from which its times count
    labels: tuple[dict[str, str], ...] = ()  # in a table: a train's trial, unit and so on
    names: tuple[str, ...] = ()  # of its own column, line or array
    headings: Mapping[str, Sequence[Entry]] = field(default_factory=dict)  # of each of the labels

    def noted(self, *notes: str) -> "RecordedTrains":
        return replace(self, notes=(*self.notes, *notes))

    def chosen(self, places: Sequence[int]) -> "RecordedTrains":
        """Some of the trains, with all that is known of them."""
        subsets: dict[str, Any] = {
            name: tuple(entries[place] for place in places)
            for name, entries in vars(self).items()
            if entries and name not in ("notes", "headings")
        }
        return replace(self, **subsets)

    def observed_share(self, train: int, start_ms: float, end_ms: float) -> float:
        """For how much of this time a train was recorded, from 0 to 1."""
        if not self.observed_ms:
            return 1.0
        stretches = np.clip(self.observed_ms[train], start_ms, end_ms)
        return min(float(np.sum(stretches[:, 1] - stretches[:, 0])) / (end_ms - start_ms), 1.0)

    def observed_in(self, start_ms: float, end_ms: float) -> "RecordedTrains":
        """Without the trains that were not recorded in this time, which would pass for silent."""
        shares = [self.observed_share(at, start_ms, end_ms) for at in range(len(self.trains))]
        kept = self.chosen([at for at, share in enumerate(shares) if share > 0])
        window = f"{start_ms:g} to {end_ms:g} ms"
        if absent := shares.count(0):
            kept = kept.noted(f"Left out {absent:,} unit(s) that were not observed from {window}.")
        if partial := [share for share in shares if 0 < share < 0.99]:
            kept = kept.noted(
                f"{WARNING}{len(partial):,} train(s) were observed for only part of {window} (as "
                f"little as {min(partial):.0%}), and count as silent for the rest. Choose a time "
                "within the recording."
            )
        return kept


def trains_of_rows(
    times_ms: np.ndarray,
    identities: Sequence[np.ndarray],
    areas: np.ndarray | None = None,
    notes: Sequence[str] = (),
    names: Sequence[str] = (),
) -> RecordedTrains:
    """Gather spikes into trains, ordered by their labels. `names` are those of `identities`."""
    groups = rows_by_label([*identities, *([] if areas is None else [areas])], len(times_ms))
    if areas is not None and len(groups) > group_numbers(identities, len(times_ms)).max() + 1:
        notes = [*notes, "A unit's label occurs in several areas, and counts as one train in each."]
    of_trains = () if areas is None else tuple(str(areas[rows[0]]) for rows in groups)
    named = list(zip(names, identities, strict=False))
    labels = tuple({name: str(column[rows[0]]) for name, column in named} for rows in groups)
    trains = tuple(times_ms[rows] for rows in groups)
    return RecordedTrains(trains, of_trains, tuple(notes), labels=labels if named else ())
