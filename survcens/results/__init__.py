"""The results that users hold. Most of their work is done in `analysis` and `output`."""
