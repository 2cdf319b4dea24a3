# 1,800 trials. Each distribution has one conductance, which gives 3.5 Hz over its 15 patterns.
# For a real cell and recorded trains, add
#   --set cell.morphology=n123.CNG.swc --set input.spikes=traversals.csv
title: "Figure 3: reliability and precision for three distributions of release probability"
experiment: place_field
regime: bursting
engine: fast
trials: 40
synapses: {count: 500, target_rate_hz: 3.5, calibrate_per: [release.p0]}
sweep:
  release.p0: [low, gamma, high]
  input.pattern: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
