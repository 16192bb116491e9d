"""Text and tables as people and spreadsheets save them."""

from hawkes_sim.tables.text import decode_text

__all__ = ["decode_text"]
