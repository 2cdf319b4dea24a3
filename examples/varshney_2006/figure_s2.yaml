# With a limit on the largest weight, the best weights take three values.
experiment: storage_capacity
title: "Varshney et al. 2006, Figure S2: the peak-limited channel"
model: peak_limited
peak: 1.5
snr: 1.125
