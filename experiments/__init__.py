"""One folder for each experiment. `protocols/experiment.py` has their contract."""
