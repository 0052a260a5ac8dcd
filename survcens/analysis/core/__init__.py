"""A problem, its fit, and the quantities that the fit gives."""
