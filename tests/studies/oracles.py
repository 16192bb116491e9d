"""Classical closed forms, which share nothing with the exact ruin solver."""

import math

import numpy as np


def classical_ruin(model, horizon, premium, capital):
    """ψ(u, T) for Poisson arrivals and exponential claims.

    In units where the mean claim and the premium rate are 1, with arrivals at rate b,

        ψ(u, T) = min(b·e^(−(1−b)u), 1) − (1/π)·∫₀^π f(θ) dθ,
        f = b·exp(2√b·T·cos θ − (1+b)T + u(√b·cos θ − 1))·(cos a − cos(a + 2θ))/|1 − √b·e^(iθ)|²,

    where a = u·√b·sin θ.
    """
    rate = model.claims.exponential_rate
    b, u, t = model.baseline / (premium * rate), capital * rate, horizon * premium * rate
    theta = (np.arange(8192) + 0.5) * (np.pi / 8192)
    a, cosine = u * math.sqrt(b) * np.sin(theta), math.sqrt(b) * np.cos(theta)
    size = b * np.exp((2 * cosine - 1 - b) * t + u * (cosine - 1))
    f = size * (np.cos(a) - np.cos(a + 2 * theta)) / (1 + b - 2 * cosine)
    return (b * math.exp(-(1 - b) * u) if b < 1 else 1.0) - float(f.mean())
