# The whole workflow in miniature: snakemake --cores 2 --configfile config/test.yaml
# Its chains are far too short to trust, and its arrays are not the paper's.
defaults:
  model:
    cutoffs: {common: 5, signal: 14}
  sampler:
    min_ess: 20
    max_rhat: 1.5
    max_ln_bayes_factor_error: 2
    max_sweeps: 200
  leave_one_out: never

datasets:
  SINC:
    scrambles: 9
  BURST:
    template: {method: importance, live_points: 50}
