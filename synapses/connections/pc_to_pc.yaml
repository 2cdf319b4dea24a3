presynaptic: CA1 pyramidal cell
postsynaptic: CA1 pyramidal cell
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The dynamics are thought to be borrowed from neocortex. The conductance was fitted by the
  authors to recorded PSPs.
release:
  model: tsodyks_markram
  u: 0.65
  tau_d_ms: 671
  tau_f_ms: 17
  sites: 2
  bath_curves:
    calcium_half_millimolar: 2.79
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 0.325  # of one vesicle: 0.65 nS over 2 sites
receptor: ampa_nmda
decay_ms: 3
nmda_ratio: 1.22
sd: {u: 0.1, tau_d_ms: 17, tau_f_ms: 5, conductance_ns: 0.05, decay_ms: 0.2}
