"""Our results on public releases, beside those that their collaborations have published."""
