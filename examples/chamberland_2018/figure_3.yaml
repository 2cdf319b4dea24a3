# The single compartment fitted to Fluo-4FF traces. The paper's traces are not public, so these are
# simulated with ATP, calbindin and calmodulin. To fit your own, add: --set fluorescence=trace.csv
experiment: calcium_imaging
title: "Chamberland et al. 2018, Figure 3: calcium in the whole bouton"
simulated: {buffers: {}}
sweep:
  buffers:
    - {}  # ATP, calbindin and calmodulin
    # The paper's control: one fast buffer of high affinity. Its constants here are assumed.
    - {atp_micromolar: 0, calbindin_micromolar: 0, calmodulin_micromolar: 0, added: [{}]}
  stimulus.rate_hz: [20, 100]
