"""What an agent of `PAEDLive-v0` sees and does. Stored agents depend on all of it."""
