# Does only the last interval matter? Trains of 2 to 10 spikes at 10 to 100 Hz, whose last interval
# is that of another rate. A regular train stands for all of its beginnings as well.
experiment: synapse_train
title: "Chamberland et al. 2018: spike counting"
trials: 200
release: {model: calcium_sensor}
sweep:
  stimulus:
    - {count: 10, rate_hz: 10}
    - {count: 10, rate_hz: 20}
    - {count: 10, rate_hz: 50}
    - {count: 10, rate_hz: 100}
    # 10 Hz, and the last interval at 100 Hz
    - {times_ms: [0, 100, 110]}
    - {times_ms: [0, 100, 200, 300, 400, 410]}
    - {times_ms: [0, 100, 200, 300, 400, 500, 600, 700, 800, 810]}
    # 100 Hz, and the last interval at 10 Hz
    - {times_ms: [0, 10, 110]}
    - {times_ms: [0, 10, 20, 30, 40, 140]}
    - {times_ms: [0, 10, 20, 30, 40, 50, 60, 70, 80, 180]}
    # 20 Hz, and the last interval at 100 Hz
    - {times_ms: [0, 50, 60]}
    - {times_ms: [0, 50, 100, 110]}
    - {times_ms: [0, 50, 100, 150, 160]}
    - {times_ms: [0, 50, 100, 150, 200, 210]}
    - {times_ms: [0, 50, 100, 150, 200, 250, 260]}
    - {times_ms: [0, 50, 100, 150, 200, 250, 300, 310]}
    - {times_ms: [0, 50, 100, 150, 200, 250, 300, 350, 360]}
    - {times_ms: [0, 50, 100, 150, 200, 250, 300, 350, 400, 410]}
    # 100 Hz, and the last interval at 20 Hz
    - {times_ms: [0, 10, 60]}
    - {times_ms: [0, 10, 20, 70]}
    - {times_ms: [0, 10, 20, 30, 80]}
    - {times_ms: [0, 10, 20, 30, 40, 90]}
    - {times_ms: [0, 10, 20, 30, 40, 50, 100]}
    - {times_ms: [0, 10, 20, 30, 40, 50, 60, 110]}
    - {times_ms: [0, 10, 20, 30, 40, 50, 60, 70, 120]}
    - {times_ms: [0, 10, 20, 30, 40, 50, 60, 70, 80, 130]}
    # 50 Hz, and the last interval at 100 Hz
    - {times_ms: [0, 20, 30]}
    - {times_ms: [0, 20, 40, 60, 80, 90]}
    - {times_ms: [0, 20, 40, 60, 80, 100, 120, 140, 160, 170]}
    # 100 Hz, and the last interval at 50 Hz
    - {times_ms: [0, 10, 30]}
    - {times_ms: [0, 10, 20, 30, 40, 60]}
    - {times_ms: [0, 10, 20, 30, 40, 50, 60, 70, 80, 100]}
