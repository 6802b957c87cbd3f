"""`recall` under charges that one rate on one month's peak does not state."""
