"""The `agnostic-pta` command and the SLURM executor. They alone of the library use Snakemake."""
