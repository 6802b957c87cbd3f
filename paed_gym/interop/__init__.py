"""Other people's models, played as they were trained. Nothing here imports torch."""
