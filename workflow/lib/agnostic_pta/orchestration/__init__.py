"""What runs the science: a search's stages, and the Snakefile's rerun triggers, plugins and locks."""
