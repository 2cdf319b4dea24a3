# Calcium, buffers and release with mobile calmodulin, with dislocating calmodulin, and with the
# fitted mixture. 480 trials of 125 sites are the paper's 60,000 runs.
experiment: synapse_train
title: "Chamberland et al. 2018, Figure 4: calcium and release in the terminal"
trials: 480
release: {model: calcium_sensor}
sweep:
  release.calmodulin: [mobile, dislocating, mixed]
  stimulus.times_ms:
    - [0, 10, 20, 30, 40, 50]      # 100 Hz
    - [0, 50, 100, 150, 200, 210]  # 5 at 20 Hz, then one at 100 Hz
    - [0, 50, 100, 150, 200, 250]  # 20 Hz
    - [0, 10, 20, 30, 40, 90]      # 5 at 100 Hz, then one at 20 Hz
