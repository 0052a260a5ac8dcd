"""From a test as people write it down to a censored frame."""
