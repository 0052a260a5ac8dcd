"""The quantities that have intervals, as targets."""
