# At a low signal-to-noise ratio, two weights store nearly as much as Gaussian weights.
experiment: storage_capacity
title: "Varshney et al. 2006, Figure S3: binary against Gaussian weights"
model: binary
sweep:
  snr: [0.01, 0.03, 0.1, 0.3, 1, 3, 10]
