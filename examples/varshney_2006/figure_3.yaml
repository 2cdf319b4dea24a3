# Equidistant states: the mean volume of actual synapses, and the filling fraction.
experiment: storage_capacity
title: "Varshney et al. 2006, Figure 3: discrete states"
model: discrete
sweep:
  accessory_volume: [0.01, 0.03, 0.1, 0.3, 1, 1.9, 3, 10, 30]
