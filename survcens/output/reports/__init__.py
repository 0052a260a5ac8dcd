"""A fit written out for readers: its lives, and the HTML report."""
