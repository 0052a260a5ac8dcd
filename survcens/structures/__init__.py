"""Families that are made of families. Every scheme and method works on them unchanged."""
