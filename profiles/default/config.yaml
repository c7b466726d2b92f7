# Snakemake reads this on every run, beside any other profile.
rerun-incomplete: true # after a kill, the same command goes on
scheduler: greedy # by priority, without starting a solver for each choice
rerun-triggers: [mtime, params, input, software-env] # not code: a parameter has its hash, without comments
