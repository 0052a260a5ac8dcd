"""What each column that a call leaves out could be."""
