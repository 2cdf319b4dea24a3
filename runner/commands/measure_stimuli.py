"""Where `hippsyn measure` takes the times of the stimuli from."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...analysis.sweeps.artefacts import find_step_edges, mean_sweep
from ...analysis.sweeps.latency import largest_onset_ms
from ...analysis.sweeps.responses import measure_sweeps
from ...analysis.sweeps.triggers import find_pulses
from ...analysis.sweeps.voltage_steps import STEADY_MS, at_steady_voltage
from ...errors import WARNING, InputError
from ...readers.acquisition import Channel
from ...readers.sweeps import Sweeps
from ...readers.units import PICOAMPERES, spelt

Times = list[tuple[float, ...]]  # each sweep's, in ms from its first sample
BEFORE_KNOWN_MS = 1.0  # a stimulus that is known may closely follow a test pulse
SAME_STIMULUS_MS = 2.0  # between a pulse and its artefact
MECHANICAL_UNITS = ("um", "nm", "mmhg", "mbar", "kpa", "psi")  # of a probe or a pressure clamp


def without_steps(times_ms: Times, sweeps: Sweeps, before_ms: float = STEADY_MS) -> Times:
    """The times at which the command voltage is steady, or all if the file has no command."""
    if not len(sweeps.command_mv):
        return times_ms
    return [
        at_steady_voltage(stimuli_ms, command_mv, sweeps.dt_ms, before_ms)
        for stimuli_ms, command_mv in zip(times_ms, sweeps.command_mv, strict=True)
    ]


def stimulus_times(
    sweeps: Sweeps,
    artefacts_ms: Times,
    stimulus_ms: Sequence[float] | None,
    stimulus_channel: str | None = None,
) -> tuple[Times, list[str]]:
    """The user's times or channel, or else the artefacts, or else a trigger; and the remarks."""
    if stimulus_ms is not None and stimulus_channel is not None:
        raise InputError("give --stimulus-ms or --stimulus-channel, not both.")
    if stimulus_channel is not None:
        return _from_pulses(sweeps, *_named_pulses(sweeps, stimulus_channel))
    triggers = _triggers(sweeps)
    offers = " or ".join(
        f"--stimulus-channel {name!r} (pulses at {listed_ms(max(pulses_ms, key=len), sweeps)} ms)"
        for name, pulses_ms in triggers.items()
    )

    def doubts(times_ms: Times, source: str) -> list[str]:
        if not triggers or any(_agree(times_ms, pulses_ms) for pulses_ms in triggers.values()):
            return []
        return [f"{WARNING}{source} may not be the stimuli of every sweep. Consider {offers}."]

    if stimulus_ms is not None:
        times_ms = [tuple(time - sweeps.start_ms for time in stimulus_ms)] * len(artefacts_ms)
        return times_ms, _check_steady(times_ms, sweeps) + doubts(times_ms, "The times given")
    for output in sweeps.outputs:
        if spelt(output.unit) in MECHANICAL_UNITS and any(map(np.ptp, output.sweeps)):
            raise InputError(
                f"its protocol drives {output.name!r} in {output.unit}, which is a mechanical "
                "stimulus. If the currents are synaptic all the same, give --stimulus-ms."
            )
    if any(times_ms := without_steps(artefacts_ms, sweeps)):
        notes = ["The stimulus times were found from the artefacts."]
        if times_ms != artefacts_ms:
            notes.append(f"Those within {STEADY_MS:g} ms of a change of voltage were left out.")
        return times_ms, notes + doubts(times_ms, "The artefacts")
    if triggers:
        name, pulses_ms = next(iter(triggers.items()))
        if not all(_agree(pulses_ms, other_ms) for other_ms in triggers.values()):
            raise InputError(f"several channels may mark the stimuli. Give {offers}.")
        return _from_pulses(sweeps, name, pulses_ms)
    if any(artefacts_ms):
        raise InputError(
            "its only artefacts come with steps or ramps of the command voltage, which evoke no "
            "synaptic response. If there were stimuli too, give their times with --stimulus-ms."
        )
    marked = f", or one of {_choices(sweeps)} with --stimulus-channel"
    raise InputError(
        f"no stimulus artefacts were found.{_what_is_there(sweeps)} Give the times with "
        f"--stimulus-ms{marked if len(_signals(sweeps)) > 1 else ''}."
    )


def _what_is_there(sweeps: Sweeps) -> str:
    """The steps of the mean sweep and its largest current, for a file that marks no stimuli."""
    mean_pa, dt_ms = mean_sweep(sweeps.current_pa), sweeps.dt_ms
    edges_ms, text = find_step_edges(mean_pa, dt_ms) * dt_ms, ""
    if len(edges_ms):
        listed = listed_ms(edges_ms.round(1).tolist(), sweeps)
        text = f" The transients at {listed} ms are those of a voltage step, such as a test pulse."
    if onset_ms := largest_onset_ms(mean_pa, dt_ms, edges_ms):
        times_ms = without_steps([(onset_ms,)] * len(sweeps.current_pa), sweeps)
        with suppress(InputError):
            if all(times_ms) and measure_sweeps([mean_pa], dt_ms, times_ms[:1]):
                text += (
                    f" The mean sweep has a current of synaptic shape just after "
                    f"{listed_ms([onset_ms], sweeps)} ms, which may be evoked or spontaneous."
                )
    return text


def listed_ms(times_ms: Sequence[float], sweeps: Sweeps) -> str:
    """The first few times on the file's clock, for a message."""
    listed = ", ".join(f"{time + sweeps.start_ms:g}" for time in times_ms[:12])
    return listed + (" …" if len(times_ms) > 12 else "")


def _signals(sweeps: Sweeps) -> dict[str, Channel]:
    """The recorded channels by their numbers, and the outputs by their names."""
    recorded = {str(number): channel for number, channel in enumerate(sweeps.channels)}
    return recorded | {output.name: output for output in sweeps.outputs}


def _choices(sweeps: Sweeps) -> str:
    return ", ".join(
        repr(key) if key == signal.name else f"{key} ({signal.name or signal.unit})"
        for key, signal in _signals(sweeps).items()
    )


def _pulses(sweeps: Sweeps, signal: Channel, may_fall: bool) -> Times:
    if len(signal.sweeps) != len(sweeps.current_pa) or np.isnan(signal.dt_ms):
        return []
    delay_ms = signal.start_ms - sweeps.start_ms
    pulses_ms = find_pulses(signal.sweeps, signal.dt_ms, may_fall)
    return [tuple(time + delay_ms for time in times_ms) for times_ms in pulses_ms]


def _named_pulses(sweeps: Sweeps, name: str) -> tuple[str, Times]:
    signals = _signals(sweeps)
    signals |= {channel.name: channel for channel in sweeps.channels}
    advice = f"Give --stimulus-channel one of {_choices(sweeps)}."
    if name not in signals:
        raise InputError(f"there is no channel {name!r}. {advice}")
    if signals[name].sweeps is sweeps.current_pa:
        raise InputError(f"channel {name!r} is the current that is measured. {advice}")
    if not any(pulses_ms := _pulses(sweeps, signals[name], may_fall=True)):
        raise InputError(f"channel {name!r} has no pulses to go with the sweeps. {advice}")
    return signals[name].name or name, pulses_ms


def _triggers(sweeps: Sweeps) -> dict[str, Times]:
    """The rising pulses of digital outputs, and of channels that hold no cell's current or mV."""
    return {
        signal.name or key: pulses_ms
        for key, signal in _signals(sweeps).items()
        if key.startswith("Digital")
        or (key.isdigit() and spelt(signal.unit or "pA") not in (*PICOAMPERES, "mv"))
        if any(pulses_ms := _pulses(sweeps, signal, may_fall=False))
    }


def _agree(first_ms: Times, second_ms: Times) -> bool:
    return all(
        len(first) == len(second) and np.allclose(first, second, rtol=0, atol=SAME_STIMULUS_MS)
        for first, second in zip(first_ms, second_ms, strict=True)
        if first and second
    )


def _from_pulses(sweeps: Sweeps, name: str, pulses_ms: Times) -> tuple[Times, list[str]]:
    note = f"The stimulus times were found from the pulses on channel {name!r}."
    return pulses_ms, [note, *_check_steady(pulses_ms, sweeps)]


def _check_steady(times_ms: Times, sweeps: Sweeps) -> list[str]:
    steady_ms = without_steps(times_ms, sweeps, BEFORE_KNOWN_MS)
    cause = "the command voltage steps or ramps at"
    if not any(steady_ms):
        raise InputError(f"{cause} every stimulus, so what follows is no synaptic response.")
    if steady_ms != times_ms:
        return [f"{WARNING}In this file, {cause} some stimuli, whose amplitudes are not synaptic."]
    return []
