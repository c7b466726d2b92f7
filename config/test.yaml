# The whole workflow in miniature: snakemake --cores 2 --configfile config/test.yaml
# Its chains are far too short to trust, and its arrays are not the paper's.
defaults:
  model:
    cutoffs: {common: 4, signal: 6}
  sampler:
    min_ess: 20
    max_rhat: 1.5
    max_ln_bayes_factor_error: 2
    max_sweeps: 100
  leave_one_out: never
  verdict: false

datasets:
  SINC:
    mock: &small {n_pulsars: 6, cadence_days: 60}
    scrambles: 9
    verdict: {enabled: true, null_trials: 50}
    leave_one_out: candidates
  SINE:
    mock: &small_with_transients
      <<: *small
      transients: {pulsars: [1, 4], log10_f: -8.0}
  BURST:
    mock: *small
    template: {method: importance, live_points: 50}
  D1:
    mock: *small_with_transients
  D2:
    mock:
      <<: *small
      transients: {pulsars: [1, 4], log10_f: [-8.3, -7.8]}
