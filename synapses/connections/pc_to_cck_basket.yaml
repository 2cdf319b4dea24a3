presynaptic: CA1 pyramidal cell
postsynaptic: CCK basket cell
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  One set of dynamics serves several kinds of interneuron. The conductance was fitted by the
  authors to recorded PSPs.
release:
  model: tsodyks_markram
  u: 0.23
  tau_d_ms: 410
  tau_f_ms: 10
  sites: 1
  bath_curves:
    calcium_half_millimolar: 1.09
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 3.63
receptor: ampa_nmda
decay_ms: 4.12
nmda_ratio: 0.86
sd: {u: 0.09, tau_d_ms: 190, tau_f_ms: 11, conductance_ns: 0.4, decay_ms: 0.5}
