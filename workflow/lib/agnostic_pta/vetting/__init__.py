"""How much to believe a signal: the verdict, and the tests of the paper's candidate."""
