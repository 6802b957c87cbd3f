"""The levels and orders of `recall` with a battery."""
