"""What is done with one fit: its limits, predictions, checks and summary, as tables."""
