"""The runner on the 40-trial CA1 job: workers, ranks, its own cost, and ten times the trials."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from timing import Ratio

import hippsyn
from hippsyn.protocols.protocol import read_protocol
from hippsyn.results.block import pack_block
from hippsyn.results.journal import JournalReader, JournalWriter, create_journal
from hippsyn.results.writer import write_results
from hippsyn.runner.pool import LocalPool
from hippsyn.runner.provenance import describe_run
from hippsyn.runner.trials import trial_tasks

ROOT = Path(__file__).resolve().parents[1]
PROTOCOL = ROOT / "protocol.yaml"
CONTROL_ALONE = {"conditions": None}
TRIALS = 40


@dataclass
class Watched:
    """One command's times, and each process's peak memory while trials ran."""

    total_s: float = 0.0
    simulating_s: float = 0.0  # from the first task handed out to the last trial stored
    peaks_mb: dict[int, float] = field(default_factory=dict)


def watch(*words: str, ranks: int = 0) -> Watched:
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] * bool(ranks)
    found = Watched()
    with tempfile.TemporaryDirectory() as out:
        line = [
            *launcher,
            sys.executable,
            str(ROOT / "run.py"),
            str(PROTOCOL),
            *(f"--set={key}=null" for key in CONTROL_ALONE),
            "--out",
            out,
            *words,
        ]
        started, journal, first_ns, last_ns = (
            time.perf_counter(),
            Path(out, "results.journal"),
            0,
            0,
        )
        process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(OSError):
                last_ns = journal.stat().st_mtime_ns
                first_ns = first_ns or last_ns
                if workers := children_of(process.pid):
                    found.peaks_mb |= {pid: peak_mb(pid) for pid in (process.pid, *workers)}
            time.sleep(0.02)
        if process.returncode:
            raise RuntimeError(f"{line} failed")
        found.total_s, found.simulating_s = (
            time.perf_counter() - started,
            (last_ns - first_ns) / 1e9,
        )
    return found


def children_of(pid: int) -> list[int]:
    return [int(word) for word in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def peak_mb(pid: int) -> float:
    peak = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    if not peak:
        raise ProcessLookupError(pid)
    return int(peak[1]) / 1024


def measure() -> Iterator[Ratio]:
    watch("--set", "trials=2")  # compiles, so that no timed run does
    one, workers, ranks = watch("--workers", "1"), watch("--workers", "2"), watch(ranks=2)
    for name, two in (("two workers", workers), ("two ranks", ranks)):
        for stage, key in (
            ("calibration and trials", "simulating_s"),
            ("whole command", "total_s"),
        ):
            alone_s, together_s = getattr(one, key), getattr(two, key)
            detail = f"{alone_s:.1f} s, {together_s:.1f} s"
            yield Ratio(f"one worker / {name}, {stage}", alone_s / together_s, detail)

    with tempfile.TemporaryDirectory() as out:
        changes = CONTROL_ALONE | {"trials": 1}
        results = hippsyn.simulate(PROTOCOL, out, changes=changes, report=False, quiet=True)
    conductance_ns = results.summary["conditions"][0]["metrics"]["conductance_ns"]
    fixed = [
        "--workers",
        "2",
        "--set",
        "engine=fast",
        "--set",
        f"synapses.conductance_ns={conductance_ns}",
    ]
    fixed += ["--set", "synapses.target_rate_hz=null"]
    short, long = (watch(*fixed, "--set", f"trials={count}") for count in (TRIALS, 10 * TRIALS))
    for name, pick in (("writer", slice(1)), ("worker", slice(1, None))):
        after, before = (max(list(run.peaks_mb.values())[pick]) for run in (long, short))
        detail = f"{after:.0f} MB, {before:.0f} MB"
        yield Ratio(f"{name}'s peak memory, 400 trials / 40", after / before, detail)
    yield from own_cost(conductance_ns)


def timed_block(experiment: Any, indices: list[int], conditions: list[Any], trials: range) -> Any:
    """A worker's task, which also says how long the experiment alone took."""
    started = time.perf_counter()
    outputs = experiment.run_many(conditions, trials)
    seconds = time.perf_counter() - started
    return seconds, pack_block(experiment.fields, indices, trials, outputs)


def own_cost(conductance_ns: float) -> Iterator[Ratio]:
    """All the time outside the experiment: packing, messages, the journal and the final write."""
    protocol = read_protocol(PROTOCOL, CONTROL_ALONE)
    condition = replace(protocol.conditions[0], calibrated={"conductance_ns": conductance_ns})
    tasks = trial_tasks(protocol.experiment, [condition], [(range(TRIALS),)])
    timed = [replace(task, function=timed_block) for task in tasks]
    manifest, pool, simulating_s = describe_run(protocol), LocalPool(1), 0.0
    list(pool.run(timed[:1]))  # the imports, which a plain script would pay for too
    with tempfile.TemporaryDirectory() as out:
        started, path = time.perf_counter(), Path(out, "results.journal")
        create_journal(path, manifest)
        cpu_s = time.process_time()
        with closing(JournalWriter(path, path.stat().st_size)) as writer:
            for _, (seconds, block) in pool.run(timed):
                writer.add_block(block)
                simulating_s += seconds
        cpu_s = time.process_time() - cpu_s
        pool.rest()
        trials_ended = time.perf_counter()
        with closing(JournalReader(path)) as journal:
            write_results(journal, Path(out, "results.h5"))
        final_s = time.perf_counter() - trials_ended
        trial_kb = path.stat().st_size / TRIALS / 1000
    own_s = trials_ended - started + final_s - simulating_s
    detail = f"{own_s:.2f} s, {simulating_s:.1f} s"
    yield Ratio("runner and store / trials, in percent", 100 * own_s / simulating_s, detail)
    for name, seconds in (("hand out and journal it", cpu_s), ("put it in results.h5", final_s)):
        detail = f"{1000 * seconds / TRIALS:.1f} ms for {trial_kb:.0f} kB"
        yield Ratio(f"a trial / the writer's time to {name}", simulating_s / seconds, detail)
