"""Paths from a budget: a pilot finds what each point needs, and the budget is shared out."""
