# Snakemake reads this on every run, beside any other profile.
rerun-incomplete: true # after a kill, the same command goes on
scheduler: greedy # by priority, without starting a solver for each choice
rerun-triggers: [mtime, params, input, software-env] # not code: a parameter has its hash, without comments
# All but source-cache, which would be in a home folder that a cluster's nodes may be unable to write.
shared-fs-usage: [input-output, persistence, software-deployment, software-deployment-cache, sources, storage-local-copies]
