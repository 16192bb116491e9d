"""Paths of a model: the Markov chain, the cluster tree and the ruin maximum."""
