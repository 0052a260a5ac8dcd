"""Checks of a model, and tests between models."""
