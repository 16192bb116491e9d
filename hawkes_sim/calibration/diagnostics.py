"""How well the fitted arrivals describe the list, and what else would."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from hawkes_sim.calibration.arrivals import Scan
from hawkes_sim.calibration.likelihood import Likelihood
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import gauss

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Diagnostics:
    """Tests of the arrivals. Unless said otherwise, of fits with a constant baseline."""

    clustering_p_value: float
    """The chance that Poisson arrivals, on the baseline that suits them, look this clustered."""
    clustering_level: float
    """The level of that test: 5%, or 1% if the baseline varies or the list had to be mended."""
    rescaling_p_value: float
    """Kolmogorov–Smirnov test of the time-rescaled gaps. It is lenient: the fit saw these data."""
    poisson_rescaling_p_value: float
    """The same test of Poisson arrivals."""
    drift_p_value: float
    """Test that the rescaled times are even over the window. A trend that is left fails it."""
    poisson_log_likelihood: float
    trend_log_likelihood: float
    """That of Poisson arrivals whose log rate is quadratic in time: three parameters too."""
    model_rescaling_p_value: float
    """The time-rescaling test of the chosen model, whatever its terms."""
    model_drift_p_value: float
    """The test of its drift."""

    @property
    def clustered(self) -> bool:
        """Whether Poisson arrivals are rejected at that level."""
        return self.clustering_p_value < self.clustering_level


def diagnose(
    likelihood: Likelihood, found: Scan, p_value: float, level: float, modelled: Floats
) -> Diagnostics:
    """``modelled`` is the chosen model's compensator at each claim, and at the horizon."""
    times, best = likelihood.times, found.peaks[0]
    rescaled = likelihood.compensator(best.baseline, best.branching, best.decay)
    return Diagnostics(
        clustering_p_value=p_value,
        clustering_level=level,
        rescaling_p_value=_rescaling_test(rescaled),
        poisson_rescaling_p_value=_rescaling_test(times * (times.size / likelihood.horizon)),
        # At the maximum the rescaled window has length n.
        drift_p_value=kolmogorov_p_value(rescaled / times.size),
        poisson_log_likelihood=likelihood.poisson,
        trend_log_likelihood=likelihood.poisson + _trend_gain(times, likelihood.horizon),
        model_rescaling_p_value=_rescaling_test(modelled[:-1]),
        model_drift_p_value=kolmogorov_p_value(modelled[:-1] / modelled[-1]),
    )


def sorted_gaps(rescaled: Floats) -> Floats:
    """The gaps between rescaled times: unit exponentials if the model is right."""
    return np.sort(np.diff(rescaled, prepend=0.0))


def kolmogorov_p_value(levels: Floats) -> float:
    """The test of sorted values against the uniform law, with Stephens's small-sample factor."""
    n = levels.size
    above = np.arange(1, n + 1) / n - levels
    distance = max(above.max(), 1 / n - above.min())
    return float(scipy.special.kolmogorov(distance * (math.sqrt(n) + 0.12 + 0.11 / math.sqrt(n))))


def _rescaling_test(rescaled: Floats) -> float:
    return kolmogorov_p_value(-np.expm1(-sorted_gaps(rescaled)))


def _trend_gain(times: Floats, horizon: float) -> float:
    """The gain over a constant rate of the best rate exp(a + bx + cx²), x running from −1 to 1."""
    x = times * (2 / horizon) - 1
    observed = np.array([x.mean(), np.square(x).mean()])
    nodes, weights = gauss(48)
    powers = np.array([nodes, nodes**2])

    def loss(slopes: Floats) -> tuple[float, Floats]:
        terms = weights / 2 * np.exp(slopes @ powers)
        return math.log(terms.sum()) - slopes @ observed, powers @ terms / terms.sum() - observed

    found = scipy.optimize.minimize(loss, np.zeros(2), jac=True, bounds=[(-30, 30)] * 2, tol=1e-14)
    return -times.size * float(found.fun)
