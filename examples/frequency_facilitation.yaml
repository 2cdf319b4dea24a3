# Two minutes at 0.1 Hz, and at 1 Hz. The ratio of the last values of exact_relative_epsc is a
# prediction: nothing was fitted to it. Slices give 3.4 to 5.5 (Lituma et al. 2021).
experiment: synapse_train
title: "Mossy fibre: facilitation from 0.1 to 1 Hz"
trials: 200
release: {model: calcium_sensor, calcium_model: reduced}
sweep:
  stimulus:
    - {count: 12, rate_hz: 0.1}
    - {count: 120, rate_hz: 1}
