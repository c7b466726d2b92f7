"""What a user may configure, with defaults and limits. Quick to import: the Snakefile does."""
