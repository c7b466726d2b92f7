"""The figures, tables and statements of the paper."""
