"""The reference policies, a file for each."""
