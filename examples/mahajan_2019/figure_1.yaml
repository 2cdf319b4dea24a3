# Mahajan & Nadkarni 2019, Figure 1: paired pulses and the fit of the gain (B), time courses at
# 30 Hz (C), and the frequency response by release probability (D) and by pool size (E).
experiment: synapse_train
title: "Mahajan & Nadkarni 2019, Figure 1: short-term plasticity of the vesicle pool"
trials: 10000
stimulus:
  count: 100
sweep:
  release:  # each comment is the release probability at rest, 1 - (1 - pv0)^pool_size
    - {model: vesicle_pool, pv0: 0.0063912}                 # 0.05
    - {model: vesicle_pool, pv0: 0.013084}                  # 0.1
    - {model: vesicle_pool, pv0: 0.027508}                  # 0.2
    - {model: vesicle_pool, pv0: 0.082996}                  # 0.5
    - {model: vesicle_pool, pv0: 0.25011}                   # 0.9
    - {model: vesicle_pool, pv0: 0.013084, gain: 0}         # 0.1, static
    - {model: vesicle_pool, pv0: 0.25011, gain: 0}          # 0.9, static
    - {model: vesicle_pool, pv0: 0.2, pool_size: 1}         # 0.2
    - {model: vesicle_pool, pv0: 0.10557, pool_size: 2}     # 0.2
    - {model: vesicle_pool, pv0: 0.054258, pool_size: 4}    # 0.2
    - {model: vesicle_pool, pv0: 0.014766, pool_size: 15}   # 0.2
  stimulus.rate_hz: [0.1, 1, 3, 10, 30, 100]
