"""Tests side by side, with their planning values and criteria."""
