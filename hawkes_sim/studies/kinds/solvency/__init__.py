"""Ruin probability and capital for one portfolio, beside the papers' approximations."""
