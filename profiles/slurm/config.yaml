# snakemake --profile profiles/slurm --default-resources slurm_account=ACCOUNT slurm_partition=PARTITION
# Each rule asks for one core, and for memory and time that grow with the array and with each attempt.
executor: slurm
jobs: 100
local-cores: 2 # for the rules that take seconds
retries: 3 # a sampler goes on from its checkpoint
latency-wait: 60
keep-going: true
show-failed-logs: true
slurm-status-command: squeue # works with or without accounting
