"""Errors, files and validation that every layer shares."""
