# A mossy-fibre terminal and a Schaffer-collateral synapse receive the same spike trains.
# Five levels, where the paper has twenty, keep the estimate's bias small in a run this short.
experiment: information_rate
title: "Mossy fibre and Schaffer synapse: bits per second and per vesicle"
trials: 4
duration_s: 1500
signal: {levels: 5}
sweep:
  release:
    - {model: vesicle_pool}
    - {model: calcium_sensor, calcium_model: reduced}
