"""Finished results in words, tables and pages. Needs no numerical package."""
