"""The model as a list of terms, and the physics behind them. Quick to import: the Snakefile does."""
