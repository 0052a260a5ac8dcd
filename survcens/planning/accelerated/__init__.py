"""Plans for constant-stress accelerated tests."""
