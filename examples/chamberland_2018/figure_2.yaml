# The recorded trains of Figure 2, played to the default terminal. To draw recordings beside the
# model, add: --set amplitudes=amplitudes.csv
experiment: synapse_train
title: "Chamberland et al. 2018, Figure 2: EPSCs during bursts"
trials: 2000
release: {model: calcium_sensor}
sweep:
  stimulus.times_ms:
    - [0, 50, 100, 150, 200, 250, 300, 350, 400, 450]  # 20 Hz
    - [0, 10, 20, 30, 40, 50, 60, 70, 80, 90]          # 100 Hz
    - [0, 50, 100, 150, 200, 210]                      # 5 at 20 Hz, then one at 100 Hz
    - [0, 10, 20, 30, 40, 90]                          # 5 at 100 Hz, then one at 20 Hz
    - [0, 6, 96.9, 109.4, 135, 144]                    # a granule cell's burst in vivo
    - [0, 9, 18, 27, 36, 45]                           # 111 Hz: regular, at its last interval
    - [0, 6, 96.9, 109.4, 135, 168.75]                 # the burst, ending on its mean interval
