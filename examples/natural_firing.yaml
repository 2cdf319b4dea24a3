# Fifty granule cells fire sparse bursts onto one CA3 cell. Which of their spikes fire it?
experiment: detonation
title: "Detonation under natural firing"
trials: 4
voltage_trials: 1
stimulus: {granule_cell: {duration_s: 60}}
release: {calcium_model: reduced}
synapses: {fibres: 50}
