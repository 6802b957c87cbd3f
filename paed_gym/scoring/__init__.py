"""Running policies and comparing them."""
