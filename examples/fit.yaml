# Fit a vesicle pool to amplitude trains. Keys given under release are held, and the rest fitted.
experiment: fit
title: A vesicle pool, fitted to simulated recordings
release:
  model: vesicle_pool
  tau_f_ms: 150
# With no file, recordings are simulated from known parameters. For your own:
# amplitudes: amplitudes.csv   # protocol,sweep,stimulus,time_ms,amplitude
