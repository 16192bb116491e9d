"""Claim laws by maximum likelihood, allowing for a reporting threshold.

A list that holds only claims of at least d has the likelihood Π f(xᵢ)/P(X > d).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from hawkes_sim.calibration.arrivals import Interval
from hawkes_sim.calibration.diagnostics import kolmogorov_p_value
from hawkes_sim.model import laws
from hawkes_sim.model.laws.base import Floats, Law

ClaimLaw = Literal[
    "auto",
    "exponential",
    "gamma",
    "weibull",
    "lognormal",
    "pareto",
    "lomax",
    "splice",
    "mixture",
    "empirical",
]

_MOST_BELOW = 0.01
_GROUPS = 2000
# With no threshold, conditioning on the smallest claim gains about Exp(1).
THRESHOLD_GAIN = 7.0
# Cutting a sliver off a law complicates the model and hardly moves the capital, so it takes more.
_SLIVER, _SLIVER_GAIN = 0.1, 20.0


@dataclass(frozen=True)
class ClaimFit:
    """One law fitted to the amounts."""

    law: Law
    log_likelihood: float
    aic: float
    p_value: float
    """Kolmogorov–Smirnov. It is lenient: the fit saw these data."""
    below_threshold: float
    """The share of the law that lies under the reporting threshold."""
    intervals: dict[str, Interval]
    """95% Wald intervals; none where the likelihood is flat or peaks at a bound."""
    name: str = ""
    """Such as ``lognormal``, ``splice`` or ``gamma + pareto``."""
    tail_p_value: float = math.nan
    """The test of whether the law gives the largest claims and the total that were seen."""
    value_at_risk: float = math.nan
    """The 99.5% quantile of a year's total, for Poisson arrivals at the list's average rate."""
    _threshold: float = field(default=0.0, repr=False)
    weight: float = 0.0
    """How plausible the law is. The weights sum to 1, and an implausible law has 0."""

    @cached_property
    def listed(self) -> Law:
        """The law of the listed claims, which goes into a model: truncated unless ``usable``."""
        return self.law if self.usable else laws.Truncated(of=self.law, low=self._threshold)

    @property
    def usable(self) -> bool:
        """Whether this is a law of the listed claims, whose arrivals were fitted, as it stands."""
        return self.below_threshold <= _MOST_BELOW


@dataclass(frozen=True)
class _Family:
    """A law in terms of numbers v of order 1, each of which sets one of its free parameters."""

    law: type[Law]
    free: Callable[[Floats], dict[str, float]]
    start: list[float]
    fixed: dict[str, float]
    limit: float = 12.0

    def build(self, v: Floats) -> Law:
        return self.law(**self.free(v), **self.fixed)


def _families(amounts: Floats, threshold: float) -> list[_Family]:
    logs = np.log(amounts)
    unit, spread, exp = math.exp(logs.mean()), max(float(logs.std()), 1e-4), math.exp
    shape, excess = 1 / spread**2, float(amounts.mean()) - threshold
    least = threshold or float(amounts[0])
    alpha = 1 / max(math.log(unit / least), 1e-9)
    return [
        _Family(laws.Exponential, lambda v: {"rate": exp(v[0]) / excess}, [0], {}),
        _Family(
            laws.Gamma,
            lambda v: {"shape": shape * exp(v[0]), "rate": shape / unit * exp(v[1])},
            [0, 0],
            {},
        ),
        _Family(
            laws.Weibull,
            lambda v: {"shape": exp(v[0]) / spread, "scale": unit * exp(5 * v[1])},
            [0, 0],
            {},
            limit=6,
        ),
        _Family(
            laws.Lognormal,
            lambda v: {"mu": math.log(unit) + 5 * spread * v[0], "sigma": spread * exp(v[1])},
            [0, 0],
            {},
        ),
        _Family(laws.Pareto, lambda v: {"alpha": alpha * exp(v[0])}, [0], {"scale": least}),
        # Above a threshold a Lomax law is the threshold plus another: the generalised Pareto law.
        _Family(
            laws.Lomax,
            lambda v: {"alpha": exp(v[0] / 2), "scale": excess * exp(2 * v[1])},
            [2, 0],
            {"shift": threshold},
        ),
    ]


def rank_laws(amounts: Floats, threshold: float | None) -> tuple[list[ClaimFit], float]:
    """Every law fitted to sorted positive amounts, best first by AIC; and the threshold.

    Where none is stated, the smallest amount is taken for one if the amounts start abruptly there:
    if some law then fits far better than any law that starts at 0.
    """
    if threshold is not None:
        return _ranked(amounts, threshold, estimated=False), threshold
    least = float(amounts[0])
    whole, cut = _ranked(amounts, 0.0, estimated=False), _ranked(amounts, least, estimated=True)
    from_zero = max(fit.log_likelihood for fit in whole if fit.law.support[0] == 0)
    abrupt = any(
        fit.log_likelihood - from_zero
        > (_SLIVER_GAIN if _MOST_BELOW < fit.below_threshold < _SLIVER else THRESHOLD_GAIN)
        for fit in cut
    )
    return (cut, least) if abrupt else (whole, 0.0)


def _ranked(amounts: Floats, threshold: float, *, estimated: bool) -> list[ClaimFit]:
    with np.errstate(all="ignore"):
        fits = [_fit(each, amounts, threshold, estimated) for each in _families(amounts, threshold)]
    return sorted((fit for fit in fits if math.isfinite(fit.aic)), key=lambda fit: fit.aic)


def _grouped(amounts: Floats) -> tuple[Floats, Floats]:
    """Means and sizes of groups so narrow that a long list is fitted as fast as a short one."""
    if amounts.size <= 2 * _GROUPS:
        return amounts, np.ones(amounts.size)
    edges = np.geomspace(amounts[0], amounts[-1], 4 * _GROUPS, endpoint=False)
    starts = np.unique(np.searchsorted(amounts, edges))
    sizes = np.diff(starts, append=amounts.size).astype(float)
    return np.add.reduceat(amounts, starts) / sizes, sizes


def _fit(family: _Family, amounts: Floats, threshold: float, estimated: bool) -> ClaimFit:
    points, sizes = _grouped(amounts)

    def loss(v: Floats) -> float:
        law = family.build(v)
        value = float(amounts.size * law.logsf(threshold) - np.sum(sizes * law.logpdf(points)))
        return value if math.isfinite(value) else math.inf

    start, k = np.array(family.start, dtype=float), len(family.start)
    simplex = start + np.vstack([np.zeros(k), 0.2 * np.eye(k)])
    found = scipy.optimize.minimize(
        loss,
        start,
        method="Nelder-Mead",
        bounds=[(-family.limit, family.limit)] * k,
        options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-6, "maxfev": 600},
    )
    law = family.build(found.x)
    beyond = float(law.logsf(threshold))
    log_likelihood = float(law.logpdf(amounts).sum() - amounts.size * beyond)
    parameters = k + (estimated or law.support[0] > threshold)
    return ClaimFit(
        law=law,
        log_likelihood=log_likelihood,
        aic=2 * (parameters - log_likelihood),
        p_value=kolmogorov_p_value(-np.expm1(law.logsf(amounts) - beyond)),
        below_threshold=-math.expm1(beyond),
        intervals=_wald(family, loss, found.x),
        name=law.law,
        _threshold=threshold,
    )


def _wald(family: _Family, loss: Callable[[Floats], float], v: Floats) -> dict[str, Interval]:
    h = 1e-4
    steps = h * np.eye(v.size)
    second = [
        [loss(v + a + b) - loss(v + a - b) - loss(v - a + b) + loss(v - a - b) for a in steps]
        for b in steps
    ]
    hessian = np.array(second) / (4 * h * h)
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
        return {}
    reach = 1.96 * np.sqrt(np.diag(np.linalg.inv(hessian)))
    if np.any(np.abs(v) + reach > 2 * family.limit) or np.any(np.abs(v) > family.limit - 0.01):
        return {}
    best, low, high = map(family.free, (v, v - reach, v + reach))
    return {name: Interval(best[name], low[name], high[name]) for name in best}
