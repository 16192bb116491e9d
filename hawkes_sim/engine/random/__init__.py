"""Random streams, and samplers of every law."""
