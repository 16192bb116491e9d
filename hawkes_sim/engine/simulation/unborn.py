"""The stationary law of the number Z of unborn children, for exponential delays of rate β.

With H(s) = Σ P(K > j)·s^j for the number K of a claim's children, the chain's balance equations
give (log E s^Z)′ = (ν/β)·H/(1 − H). So Z = Σ j·N_j, where the N_j are independent and Poisson with
mean ν/(βj) times the coefficient of s^(j − 1) in H/(1 − H).
"""

import functools

import numpy as np

from hawkes_sim.engine.random.count_tables import survival
from hawkes_sim.engine.random.samplers import first_above, poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.model import Model, counts
from hawkes_sim.model.laws.base import Floats


@functools.lru_cache(maxsize=16)
def _coefficients(kappa: float) -> Floats:
    """Those of H/(1 − H) for Poisson(κ) children, until they underflow. No term is negative."""
    tails = survival(counts.Poisson(mean=kappa))
    assert tails is not None
    weights, recent = tails[1:] / (1 - tails[0]), np.zeros(tails.size - 1)
    series: list[float] = []
    while not series or series[-1] > 1e-300:
        own = tails[len(series)] / (1 - tails[0]) if len(series) < tails.size else 0.0
        series.append(own + weights @ recent)
        recent[1:], recent[0] = recent[:-1], series[-1]
    return np.array(series)


def stationary_law(model: Model, decay: float) -> tuple[Floats, Floats]:
    """The means of the frequent N_j, and for the others minus the sums of the means from j on."""
    series = _coefficients(model.offspring.mean)
    means = model.baseline / decay * series / np.arange(1, series.size + 1)
    frequent = np.count_nonzero(means > 0.937)
    return means[:frequent], np.append(-np.cumsum(means[frequent:][::-1])[::-1], 0.0)


@bare_kernel
def draw_unborn(stream: Stream, means: Floats, beyond: Floats, out: Floats) -> None:
    """Add a draw from a ``stationary_law`` to each entry."""
    for path in range(out.size):
        for j in range(means.size):
            out[path] += (j + 1) * poisson(stream, means[j])
        for _ in range(poisson(stream, -beyond[0])):
            out[path] += means.size + first_above(beyond, uniform(stream) * beyond[0])
