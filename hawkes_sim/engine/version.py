"""The part of a stored result's key that stands for the engine."""

ENGINE_VERSION: int = 1
"""Raise this whenever a model, a key and a path's number give other values than before."""
