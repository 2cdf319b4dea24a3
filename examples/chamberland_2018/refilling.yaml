# The long train from which the paper took its refilling rate. Its recordings are not available.
experiment: synapse_train
title: "Chamberland et al. 2018, Figure S7: 50 stimuli at 100 Hz"
trials: 200
release: {model: calcium_sensor}
stimulus: {count: 50, rate_hz: 100}
