"""Predictive distributions for the units that have not failed."""
