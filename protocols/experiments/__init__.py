"""One module for each experiment. `protocols/registry.py` names them."""
