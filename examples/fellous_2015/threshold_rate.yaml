# Rate remapping: by how much must CA3's mean rate change before CA1's rate differs?
# All rates share one conductance, and each is compared with the unchanged input.
title: "Discussion: the threshold in input rate"
experiment: place_field
regime: bursting
engine: fast
trials: 40
synapses: {count: 500, target_rate_hz: 3.5}
sweep:
  input.rate_change_hz: [-1.3, -0.65, -0.25, 0, 0.25, 0.65, 1.3]
