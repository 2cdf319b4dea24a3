"""`place_field` with a conductance of NaN in trial 2. Run it as you would run.py."""

import math
import sys

from hippsyn.protocols.ca1.place_field_model import run_trials
from hippsyn.protocols.experiments.place_field import PlaceField


class Poisoned(PlaceField):
    def run(self, condition, trials):
        return run_trials(condition.settings, math.nan if 2 in trials else 5.0, trials)


EXPERIMENT = Poisoned()

if __name__ == "__main__":
    from hippsyn.protocols.registry import EXPERIMENTS
    from hippsyn.run import main

    EXPERIMENTS["place_field"] = "poisoned"
    sys.exit(main())
