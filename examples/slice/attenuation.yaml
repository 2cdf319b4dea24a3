# One synapse on the trunk with an EPSC of about 30 pA, and an electrode beside it. Magee & Cook (2000)
# found the somatic EPSP to be 0.67, 0.49 and 0.28 of the local one at 100, 200 and 300 µm.
title: "How much of an EPSP on the trunk reaches the soma?"
experiment: slice
trials: 1
dt_ms: 0.025
cell: {max_compartment_um: 10}
stimulus: {count: 1}
release: {p0: 1}
synapses: {count: 1, conductance_ns: 0.5, decay_ms: 3, nmda_ratio: 0}
conditions:
  at_100_um: {synapses.place: {dendrites: trunk, path_um: [99.9, 100.1]}, record.dendrite_um: [100]}
  at_200_um: {synapses.place: {dendrites: trunk, path_um: [199.9, 200.1]}, record.dendrite_um: [200]}
  at_300_um: {synapses.place: {dendrites: trunk, path_um: [299.9, 300.1]}, record.dendrite_um: [300]}
