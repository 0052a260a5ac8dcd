"""The best removals, design or sample size."""
