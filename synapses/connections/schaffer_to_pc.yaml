presynaptic: Schaffer collateral
postsynaptic: CA1 pyramidal cell
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The dynamics are those of Wierenga & Wadman 2003, and the NMDA ratio that of Le Roux et al.
  2013. The sites, conductance and decay were fitted by the authors. The 12 sites and the decay of
  12 ms are fitted values, far from those of one bouton.
release:
  model: tsodyks_markram
  u: 0.14
  tau_d_ms: 186
  tau_f_ms: 129
  sites: 12
  bath_curves:
    calcium_half_millimolar: 2.79
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 0.07083  # of one vesicle: 0.85 nS over 12 sites
receptor: ampa_nmda
decay_ms: 12
nmda_ratio: 1.23
sd: {u: 0.03, tau_d_ms: 25, tau_f_ms: 24, conductance_ns: 0.00417, decay_ms: 0.5}
