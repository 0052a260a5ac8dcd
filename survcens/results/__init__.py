"""The results that users hold. Each is a front for `analysis` and `plots`."""
