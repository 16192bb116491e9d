"""A study's figures: as plain data, inside fit.nc, and drawn."""
