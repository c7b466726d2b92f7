# Public releases, and what their collaborations have published of them. The target `releases` reads this.
# A release is judged with our defaults, as the dataset of its name, and with each of its `models`, as
# NAME_MODEL. A tolerance is on ours / published - 1, or on the difference of two ln B.
ng12_wideband:
  title: NANOGrav 12.5 years
  source: https://data.nanograv.org
  dataset:
    noise: nanograv12_wideband
    targets: &3c66b [{name: 3C 66B, ra_deg: 35.7979, dec_deg: 42.9917, frequency_nhz: 60.4, distance_mpc: 94.5}]
  models:
    published:
      model: {priors: {crn_gamma: [4.333, 4.334], un_log10_A: &no_flat_spectra [-20, -19]}}
      verdict: &white_noise_as_given {reweight_outliers: false, correct_white_noise: false}
      limits: {map_nhz: 7.65}
  results:
    # From the authors' table in github.com/jerry-sun1/12p5yr_bwm. They used the narrowband TOAs.
    - quantity: limit on memory
      measure: pooled_memory
      at: [54011, 54513, 54988, 55491, 55994, 56497, 56999, 57502]
      values: [6.52e-14, 5.83e-14, 3.74e-14, 3.41e-14, 2.18e-14, 1.89e-14, 1.82e-14, 2.72e-14]
      tolerance: 0.2
      paper: arXiv:2307.13797
    - quantity: limit on h0
      measure: h0
      at: [7.65]
      values: [6.82e-15]
      tolerance: 0.35
      paper: arXiv:2301.03608
    - quantity: limit on 3C 66B's chirp mass
      measure: chirp_mass
      values: [1.41e+9]
      tolerance: 0.25
      paper: arXiv:2301.03608

ppta_dr3:
  title: PPTA DR3
  source: https://github.com/danielreardon/PPTA-DR3
  dataset: {noise: ppta_dr3, targets: *3c66b}
  models:
    published:
      model: {priors: {un_log10_A: *no_flat_spectra}}
      verdict: *white_noise_as_given
      limits: {map_nhz: 10}
  results:
    - quantity: limit on h0
      measure: h0
      at: [10]
      values: [7.0e-15]
      tolerance: 0.5
      paper: arXiv:2508.13944
    - quantity: limit on 3C 66B's chirp mass
      measure: chirp_mass
      values: [6.9e+8]
      tolerance: 0.4
      paper: arXiv:2508.20007

epta_dr2:
  title: EPTA DR2new
  source: https://gitlab.in2p3.fr/epta/epta-dr2
  dataset: {noise: epta_dr2, timing: {version: DR2new}}
  models:
    published: &epta
      noise: {dm: {mode: sampled}, chromatic: {mode: sampled}}
      model: &epta_model {cutoffs: {common: 9}, priors: {un_log10_A: *no_flat_spectra}}
      verdict: *white_noise_as_given
      limits: {hellings_downs: true}
    published_hd:
      <<: *epta
      limits: {}
      model: {<<: *epta_model, background: hd}
  results:
    - quantity: B for Hellings-Downs
      measure: hellings_downs
      values: [60]
      tolerance: 1
      paper: arXiv:2306.16214
    - quantity: B for a binary
      measure: slow_binary
      values: [4]
      tolerance: 1
      paper: arXiv:2306.16226
    - quantity: B for a binary beside a background
      measure: slow_binary
      model: published_hd
      has_default: false
      values: [0.7]
      tolerance: 1
      paper: arXiv:2306.16226
