"""A finished run, and the names of its files."""
