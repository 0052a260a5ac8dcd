"""Answers and summaries, in words and tables."""
