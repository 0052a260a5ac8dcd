"""Confidence intervals that hold their level at any sample size. See docs/methods/exact.md."""
