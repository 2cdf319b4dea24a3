# The input spikes around the clearest event, with synapses sorted by their release probability.
title: "Figure 4: the input around one event"
experiment: place_field
regime: bursting
engine: fast
trials: 40
synapses: {count: 500, target_rate_hz: 3.5, calibrate_per: [release.p0]}
sweep:
  release.p0: [low, high]
