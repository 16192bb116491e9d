"""Each of the last years, forecast from the years before it."""
