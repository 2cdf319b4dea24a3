"""`place_field` with a NaN in one far dendrite from trial 2 on. Run it as you would run.py."""

import math
import sys

from hippsyn.experiments.place_field.experiment import PlaceField
from hippsyn.experiments.place_field.model import PlaceFieldPreparation


class Poisoned(PlaceField):
    def run(self, condition, trials):
        if 2 in trials:
            PlaceFieldPreparation.of(condition.settings).cell.sections[-1].e_pas = math.nan
        return super().run(condition, trials)


EXPERIMENT = Poisoned()

if __name__ == "__main__":
    from hippsyn.protocols.registry import EXPERIMENTS
    from hippsyn.run import main

    EXPERIMENTS["place_field"] = "poisoned"
    sys.exit(main())
