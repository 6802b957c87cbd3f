"""`PAEDLive-v0` and its batched form."""
