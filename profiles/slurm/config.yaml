# See docs/clusters.md. Each rule asks for memory and time that grow with the array.
executor: slurm
jobs: 100
local-cores: 2 # for the rules that take seconds
groups: [load=prepare, compress=prepare, check=prepare] # one wait in the queue, not three
retries: 3 # with more memory and time; a sampler goes on from its checkpoint
latency-wait: 60
keep-going: true
show-failed-logs: true
slurm-init-seconds-before-status-checks: 15
