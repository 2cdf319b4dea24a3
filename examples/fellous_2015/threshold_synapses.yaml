# Global remapping: by how many synapses must the input change before CA1's rate differs?
# All counts share one conductance, and each is compared with the middle one.
title: "Discussion: the threshold in synapse count"
experiment: place_field
regime: bursting
engine: fast
trials: 40
synapses: {target_rate_hz: 3.5}
sweep:
  synapses.count: [375, 425, 475, 500, 525, 575, 625]
