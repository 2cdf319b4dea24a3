# Gaussian weights: the capacity of a volume, and the mean volume at which it is highest.
experiment: storage_capacity
title: "Varshney et al. 2006, Figure 2: small, noisy synapses store the most"
model: gaussian
sweep:
  accessory_volume: [0, 1, 10]  # in V_N, the volume of a synapse whose signal equals its noise
