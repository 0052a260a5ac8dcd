"""The models that users make: built in, their own, and structures of either."""
