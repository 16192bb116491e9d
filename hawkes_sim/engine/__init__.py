"""Simulation in Numba. Nothing is imported here, so that planning can read ``cost`` cheaply."""
