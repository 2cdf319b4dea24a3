# One set of trains is dealt to the same synapses in ten ways, all with one conductance.
title: "Figure 2: remapping changes spike times, not the rate"
experiment: place_field
regime: bursting
engine: fast
trials: 40
synapses: {count: 500, target_rate_hz: 3.5}
release: {p0: gamma}
sweep:
  input.remapping: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
