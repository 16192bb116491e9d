"""Quadrature and transform inversion, for any integrand. Nothing here knows of claims."""
