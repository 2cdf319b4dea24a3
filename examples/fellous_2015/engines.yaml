# One condition on both engines. They draw the same random numbers, so each trial should agree.
title: "A check of the fast engine against NEURON"
experiment: place_field
regime: bursting
trials: 16
record_voltage: all
synapses: {count: 500, unitary_epsp_mv: 0.15}   # about 3.5 Hz, with no trials to calibrate
sweep:
  engine: [neuron, fast]
