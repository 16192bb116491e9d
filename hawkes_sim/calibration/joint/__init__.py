"""Trend, season, exposure, uneven years and clustering, fitted by one likelihood."""
