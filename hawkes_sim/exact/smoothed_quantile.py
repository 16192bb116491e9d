"""Quantiles of a total whose law has many jumps, on no coarse lattice.

No inversion gives such a distribution function well near a jump, but a quantile needs only the
jump's place. Add to S a normal variable of tiny deviation s. That moves no quantile by more than
about 4s, and makes the transform decay. The smoothed law is then found around the quantile alone,
by the Fourier series of the Bromwich integral, whose damping removes all that lies far above.

See Abate and Whitt, Queueing Systems 10, 1992.
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from hawkes_sim.exact.generating_functional import ExponentialFunction
from hawkes_sim.exact.total import TotalLaw
from hawkes_sim.model.laws.base import Floats

_DAMPING = 12.0
"""Over one period. It trades aliasing, e⁻¹², for a growth of e⁶ in other errors at mid-period."""

_DECAY = 4.8
"""The deviation times the highest frequency, at which the normal transform is down to 1e-5."""

_REACH = 4.0
# Budgets, by trial: a few seconds, for a quantile to better than 1e-3.
_MOST_TERMS = 2**14
_MOST_EFFORT = 1e7
_MOST_MOVES = 12


@lru_cache(maxsize=16)
def _smoothed_law(law: TotalLaw, period: float) -> tuple[Floats, Floats, Floats, float]:
    """Amounts up to half the period, the smoothed law there, its errors, and the deviation."""
    solver = law.solver
    effort = solver.effort(ExponentialFunction(np.array([-1.0])))
    terms = int(np.clip(_MOST_EFFORT / effort, 256, _MOST_TERMS))
    z = (_DAMPING + 2j * np.pi * np.arange(terms)) / period
    deviation = _DECAY / z[-1].imag
    logs = solver(ExponentialFunction(-z))
    series = np.exp(logs + (deviation * z) ** 2 / 2) / z / period
    amounts = np.arange(4 * terms) * period / (8 * terms)
    growth = np.exp(_DAMPING * amounts / period)
    cdf = growth * scipy.fft.irfft(series, 8 * terms, norm="forward")[: 4 * terms]
    sample = np.unique(np.geomspace(1, terms, 48).astype(int)) - 1
    wrong = solver.error(ExponentialFunction(-z[sample]), logs[sample])
    error = 2 * wrong @ np.add.reduceat(np.abs(series), sample)
    error += 2 * np.abs(series[-terms // 20 :]).sum()
    # The next period adds e^−damping times a probability that is between the law here and 1.
    alias = math.exp(-_DAMPING)
    return amounts, cdf - alias, growth * error + alias * np.abs(1 - cdf), deviation


def smoothed_quantile(law: TotalLaw, p: float, guess: float) -> tuple[float, float]:
    """The quantile at a level above P(S = 0), and its error, which is infinite if it is not found.

    The period is the power of two that puts the quantile in its second quarter.
    """
    period = 2.0 ** math.ceil(math.log2(2 * guess))
    for move in range(_MOST_MOVES):
        amounts, cdf, errors, deviation = _smoothed_law(law, period)
        errors = errors + 2 * scipy.special.ndtr(-_REACH) * min(p, 1 - p)
        low, value, high = (
            np.append(amounts, math.inf)[np.argmax(np.append(cdf + side * errors >= p, True))]
            for side in (1, 0, -1)
        )
        if not np.isfinite(errors).all():
            break
        if math.isinf(high) and errors[len(errors) // 2] < (1 - p) / 2:
            period *= 2
        elif value < 0.24 * period and move < _MOST_MOVES - 1:
            period = 2.0 ** math.ceil(math.log2(max(2.05 * value, period / 64)))
        elif math.isfinite(high):
            return float(value), float(max(high - value, value - low) + _REACH * deviation)
        else:
            break
    return guess, math.inf
