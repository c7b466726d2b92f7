"""The `agnostic-pta` command. It alone of the library uses Snakemake."""
