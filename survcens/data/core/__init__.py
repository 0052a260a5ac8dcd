"""Columns, rows of lifetimes, and the records that a frame carries."""
