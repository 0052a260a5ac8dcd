"""Estimators other than maximum likelihood."""
