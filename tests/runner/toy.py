"""A cheap experiment whose faults the environment switches on. Run it as you would run.py.

TOY_FAULT is `kind:trial`. TOY_SLEEP_S slows each trial, and TOY_ANALYSIS_S each summary. TOY_LOG is
a file that gets a line for each job, trial and slow summary that ends:
 its name, the worker's process id and its parent's.
"""

import ctypes
import os
import sys
import time

import numpy as np

from hippsyn.protocols.experiment import Experiment, ExperimentSettings
from hippsyn.results import Field
from hippsyn.settings import InputFile, setting
from hippsyn.streams import generator


class ToySettings(ExperimentSettings):
    rate: float = setting(3.0, "Mean spikes a trial.", ge=0)
    padding: int = setting(0, "Random numbers to store with each trial.")
    block: int = setting(1, "Trials in a block.")
    calibration_jobs: int = setting(0, "Jobs in the one round of calibration.")
    offsets: InputFile | None = setting(None, "A file with one number.")


def log(name):
    time.sleep(float(os.environ.get("TOY_SLEEP_S", 0)))
    if "TOY_LOG" in os.environ:
        with open(os.environ["TOY_LOG"], "a") as file:
            file.write(f"{name} {os.getpid()} {os.getppid()}\n")


def calibration_job(seed, number):
    log(f"job{number}")
    return {"draw": generator(seed, "calibration", number).random()}


def misbehave(trial):
    kind, _, when = os.environ.get("TOY_FAULT", ":").partition(":")
    if when != str(trial):
        return
    if kind == "exit":
        sys.exit(0)
    if kind == "hard_exit":
        os._exit(0)
    if kind == "crash":
        ctypes.string_at(0)
    if kind == "hang":
        time.sleep(60)
    raise ZeroDivisionError("the toy broke")


class Toy(Experiment):
    """Draws Poisson spikes."""

    settings = ToySettings
    fields = {
        "spike_times_ms": Field("ms", "Spikes."),
        "count": Field("1", "Spikes in the trial."),
        "padding": Field("1", "Bulk."),
        "shift_ms": Field("ms", "From calibration.", per="condition"),
    }
    metrics = {"count": "Spikes a trial"}
    conditions_per_block = 50

    def trials_per_block(self, settings):
        return settings.block

    def batch_key(self, settings):
        return None if settings.block > 1 else settings.rate

    def calibrate(self, conditions, spread):
        settings = conditions[0].settings
        jobs = [(settings.seed, number) for number in range(settings.calibration_jobs)]
        shift = sum(result["draw"] for result in spread(calibration_job, jobs))
        return [{"shift_ms": shift}] * len(conditions)

    def run(self, condition, trials):
        settings, shift = condition.settings, condition.calibrated["shift_ms"]
        shift += float(settings.offsets.read_text()) if settings.offsets else 0
        spikes, padding = [], []
        for trial in trials:
            misbehave(trial)
            draws = generator(settings.seed, "toy", trial)
            spikes.append(np.sort(draws.random(draws.poisson(settings.rate))) * 100 + shift)
            padding.append(draws.random(settings.padding))
            log(f"rate{settings.rate:g}/{trial}")
        count = np.array([len(times) for times in spikes])
        return {"spike_times_ms": spikes, "count": count, "padding": padding, "shift_ms": shift}

    def summarise(self, settings, stored):
        if "TOY_ANALYSIS_S" in os.environ:
            time.sleep(float(os.environ["TOY_ANALYSIS_S"]))
            log(f"analysis{stored.index}")
        return {"count": stored["count"].mean()}


EXPERIMENT = Toy()

if __name__ == "__main__":
    from hippsyn.protocols.registry import EXPERIMENTS
    from hippsyn.run import main

    EXPERIMENTS["toy"] = "toy"
    sys.exit(main())
