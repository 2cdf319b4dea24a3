# The cell is held at the reversal potential of inhibition, and then at that of excitation. In mouse
# slices the ratio of EPSC to IPSC rises 1.7- to 2.1-fold from the third pulse on (Asopa & Bhalla 2024).
title: "Does excitation gain on inhibition during a 20 Hz train?"
experiment: slice
engine: fast
trials: 64
stimulus: {count: 8, rate_hz: 20}
cell:   # as with caesium and QX-314 in the pipette
  channels: {sodium_ns: 0, potassium_ns: 0, m_current_ns: 0, ahp_ns: 0}
synapses: {count: 60, nmda_ratio: 0}
release: schaffer_to_pc
pathways:
  # The count is chosen for a first IPSC that is 2 to 5 times the EPSC (Bhatia et al. 2019).
  basket: {count: 20, place: {layer: soma}, release: pv_basket_to_pc, input: {follows: schaffer}}
sweep: {clamp.voltage_mv: [-73, 0]}
