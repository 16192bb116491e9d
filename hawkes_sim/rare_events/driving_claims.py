"""Which amount the estimators draw: the payment Y, or the whole claim X that drives its cluster.

Where claims drive nothing, the model is the one whose claims have the law of Y, and Y is drawn.
Otherwise X is drawn, and the kernels pay Y = f(X).
"""

import numpy as np

from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.piecewise import WHOLE, PiecewiseLinear

_FARTHEST = 2.0**600
"""A claim beyond this pays as this does, which is past any barrier."""


def drawn_law(model: Model) -> Law:
    return model.payment.claims if model.offspring.claim_driven else model.payment.law


def paid_of_drawn(model: Model) -> PiecewiseLinear:
    """The payment as a function of the amount that is drawn."""
    return model.payment.function if model.offspring.claim_driven else WHOLE


def payment_knots(model: Model) -> Floats:
    """That function as the kernels' broken line; empty if it is the identity."""
    if (paid := paid_of_drawn(model)).identity:
        return np.empty((2, 0))
    sizes = np.append(paid.knots, _FARTHEST)
    return np.array([sizes, paid(sizes)])
