# A CA3 cell (the generated stand-in) under eight stimuli, of which the last three are at 100 Hz.
# The conductance was set on the first train alone; the other conditions are predictions.
experiment: detonation
title: "Chamberland et al. 2018, Figure 1: the stimulus at which CA3 fires"
trials: 200
sweep:
  release.potentiation: [1, 4.42]  # at rest, and just after a tetanus
  stimulus.times_ms:
    - [0, 10, 20, 30, 40, 50, 60, 70]         # 100 Hz throughout
    - [0, 50, 100, 150, 200, 210, 220, 230]   # the first five at 20 Hz
