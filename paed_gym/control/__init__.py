"""Deciding a slot: the protocol, orders and following them, the guard, and the rules."""
