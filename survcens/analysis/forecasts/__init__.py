"""Tables of the failures to come."""
