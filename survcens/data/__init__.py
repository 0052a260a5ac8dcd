"""Censored frames: the accessor, the scheme record and the file reader."""
