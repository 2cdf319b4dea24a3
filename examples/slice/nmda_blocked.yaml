# AP5 blocks NMDA receptors. How much does that take from one EPSP, and from the sum of a burst?
title: "What do NMDA receptors add to a burst?"
experiment: slice
engine: fast
trials: 32
stimulus: {count: 5, rate_hz: 50}
synapses: {target_response_mv: 1}
conditions:
  control: {}
  ap5: {synapses.nmda_ratio: 0}
compare: [first_response_mv, summed_response_mv]
