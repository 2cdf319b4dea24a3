presynaptic: Schaffer collateral
postsynaptic: PV-like (CB1R-) interneuron
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The dynamics are those of Wierenga & Wadman 2003, and the NMDA ratio that of Le Roux et al.
  2013. The sites, conductance and decay were fitted by the authors.
release:
  model: tsodyks_markram
  u: 0.11
  tau_d_ms: 307
  tau_f_ms: 195
  sites: 8
  bath_curves:
    calcium_half_millimolar: 2.79
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 1.875  # of one vesicle: 15 nS over 8 sites
receptor: ampa_nmda
decay_ms: 1.0
nmda_ratio: 0.16
sd: {u: 0.01, tau_d_ms: 52, tau_f_ms: 30, conductance_ns: 0.125, decay_ms: 0.1}
