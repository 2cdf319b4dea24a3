# Post-tetanic potentiation wears off, and the count that CA3 needs returns to six.
experiment: detonation
title: "Chamberland et al. 2018: detonation after a tetanus"
trials: 60
stimulus: {count: 8, rate_hz: 100}
release: {potentiation: 4.42}
sweep:
  release.since_tetanus_s: [0, 25, 50, 100, 200, 400, 800]
