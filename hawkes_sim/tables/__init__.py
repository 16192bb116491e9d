"""Text and tables as people and spreadsheets save them: the one reader of users' files."""

from hawkes_sim.tables.amounts import read_amounts
from hawkes_sim.tables.named_columns import read_columns
from hawkes_sim.tables.text import decode_text

__all__ = ["decode_text", "read_amounts", "read_columns"]
