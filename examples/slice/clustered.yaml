# The same 40 synapses, spread over many branches or gathered on 20 µm of one, as far from the soma.
# The built-in dendrites are passive, so NMDA receptors are all that can boost a cluster.
title: "Do clustered synapses sum better than dispersed ones?"
experiment: slice
engine: fast
trials: 16
stimulus: {count: 3, rate_hz: 50}
cell: {channels: {sodium_ns: 0}}   # as with QX-314, so that no spike hides an EPSP
synapses: {count: 40, place: {path_um: [150, 250], dendrites: apical}}
conditions:
  dispersed: {}
  clustered: {synapses.place.clusters: {count: 1, length_um: 20}}
  dispersed_ap5: {synapses.nmda_ratio: 0}
  clustered_ap5: {synapses.nmda_ratio: 0, synapses.place.clusters: {count: 1, length_um: 20}}
contrasts: [[clustered, dispersed], [clustered_ap5, dispersed_ap5]]
sweep: {seed: [1, 2, 3, 4, 5, 6]}   # each takes another branch
compare: [first_response_mv, summed_response_mv, last_pulse_ratio]
