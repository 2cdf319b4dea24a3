"""Where `hippsyn measure` takes the times of the stimuli from."""

from collections.abc import Sequence

from ...analysis.sweeps.voltage_steps import STEADY_MS, at_steady_voltage
from ...errors import WARNING, InputError
from ...readers.sweeps import Sweeps

Times = list[tuple[float, ...]]  # each sweep's, in ms from its first sample
BEFORE_KNOWN_MS = 1.0  # a stimulus that is known may closely follow a test pulse


def without_steps(times_ms: Times, sweeps: Sweeps, before_ms: float = STEADY_MS) -> Times:
    """The times at which the command voltage is steady, or all if the file has no command."""
    if not len(sweeps.command_mv):
        return times_ms
    return [
        at_steady_voltage(stimuli_ms, command_mv, sweeps.dt_ms, before_ms)
        for stimuli_ms, command_mv in zip(times_ms, sweeps.command_mv, strict=True)
    ]


def stimulus_times(
    sweeps: Sweeps, artefacts_ms: Times, stimulus_ms: Sequence[float] | None
) -> tuple[Times, list[str]]:
    """The times that the user gave, or else the artefacts', with notes and warnings."""
    if stimulus_ms is not None:
        times_ms = [tuple(time - sweeps.start_ms for time in stimulus_ms)] * len(artefacts_ms)
        return times_ms, _check_steady(times_ms, sweeps)
    if any(times_ms := without_steps(artefacts_ms, sweeps)):
        notes = ["The stimulus times were found from the artefacts."]
        if times_ms != artefacts_ms:
            notes.append(f"Those within {STEADY_MS:g} ms of a change of voltage were left out.")
        return times_ms, notes
    if any(artefacts_ms):
        raise InputError(
            "its only artefacts come with steps or ramps of the command voltage, which evoke no "
            "synaptic response. If there were stimuli too, give their times with --stimulus-ms."
        )
    raise InputError("no stimulus artefacts were found. Give the times with --stimulus-ms.")


def _check_steady(times_ms: Times, sweeps: Sweeps) -> list[str]:
    steady_ms = without_steps(times_ms, sweeps, BEFORE_KNOWN_MS)
    cause = "the command voltage steps or ramps at"
    if not any(steady_ms):
        raise InputError(f"{cause} every stimulus, so what follows is no synaptic response.")
    if steady_ms != times_ms:
        return [f"{WARNING}In this file, {cause} some stimuli, whose amplitudes are not synaptic."]
    return []
