"""Importance sampling from a mixture of proposals, one for each route to a far level."""
