# With the EPSP of one release held at a measured size, how many inputs make the cell fire at 3.5 Hz?
title: "Discussion: the number of inputs behind a place field"
experiment: place_field
regime: bursting
engine: fast
trials: 8
synapses: {unitary_epsp_mv: 0.2}   # as in HippoUnit; Sayer et al. 1990 measured 0.14 mV
sweep:
  synapses.count: [200, 250, 300, 350, 400, 500, 700]
  input.pattern: [0, 1, 2, 3, 4]
