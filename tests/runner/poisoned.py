"""`place_field` with a NaN in one far dendrite from trial 2 on. Run it as you would run.py."""

import math
import sys

from hippsyn.cells.preparation import rig_of
from hippsyn.experiments.place_field.experiment import PlaceField


class Poisoned(PlaceField):
    def run(self, condition, trials):
        if 2 in trials:
            rig_of(condition.settings.preparation).cell.sections[-1].e_pas = math.nan
        return super().run(condition, trials)


EXPERIMENT = Poisoned()

if __name__ == "__main__":
    from hippsyn.protocols.registry import EXPERIMENTS
    from hippsyn.run import main

    EXPERIMENTS["place_field"] = "poisoned"
    sys.exit(main())
