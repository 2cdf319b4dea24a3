# 1,200 trials. Over all events of ten patterns: which synapses received the spikes before them?
title: "Figure 5: who causes an event"
experiment: place_field
regime: bursting
engine: fast
trials: 40
synapses: {count: 500, target_rate_hz: 3.5, calibrate_per: [release.p0]}
analysis: {cause_window_ms: 50}
sweep:
  release.p0: [low, gamma, high]
  input.pattern: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
