"""The fast engine: trials of a cell side by side, held to NEURON trial by trial."""

LANES = 8  # trials that share each arithmetic instruction
