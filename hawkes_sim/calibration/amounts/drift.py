"""Drift in the amounts, and amounts brought to the prices of one date.

With a fixed reporting threshold, inflation also lifts small claims into the list, so a listed
amount cannot just be multiplied: above a threshold a Pareto law does not change at all. A law is
then fitted with each claim's own threshold in the new prices, and each amount moves to the same
quantile of that law above the threshold itself.

A policy limit stays fixed too. Claims at it are censored in the fit and stay there, and no other
claim moves past it.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from hawkes_sim.calibration.amounts.pieces import (
    GAMMA,
    LOGNORMAL,
    WEIBULL,
    GeneralisedParetoPiece,
    Groups,
    Piece,
    law_of,
)
from hawkes_sim.calibration.amounts.posterior import Parameter, Posterior
from hawkes_sim.errors import InputError
from hawkes_sim.model.laws.base import Floats

Inflation = float | str | None

_MOST_FITTED = 20_000
_MOST_GROWTH = math.log(1e9)
# Under a threshold the amounts may say nothing about the rate. This prior then decides, for 0.
_RATE_WIDTH = 0.1


class Drift(NamedTuple):
    """The yearly growth of the listed amounts, its 95% interval, and the test of no growth."""

    rate: float
    low: float
    high: float
    p_value: float


def as_rate(inflation: float | str) -> float | Literal["fit"]:
    """A rate from a number, or from text such as "0.05" or "5%"."""
    text = str(inflation).strip().lower()
    if text in ("fit", "fitted"):
        return "fit"
    try:
        rate = float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    except ValueError:
        rate = math.nan
    # A bare 5 is far more likely to mean 5% than 500%.
    if not -1 < rate < (math.inf if "%" in text else 1):
        raise InputError(f"inflation: should be a rate such as 0.05 or 5%, or fit, not {text!r}")
    return rate


def _slope(years: Floats, logs: Floats) -> tuple[float, float]:
    """The least-squares slope, and its standard error."""
    x, y = years - years.mean(), logs - logs.mean()
    slope = float(x @ y / (x @ x))
    return slope, math.sqrt(np.sum((y - slope * x) ** 2) / (x.size - 2) / (x @ x))


def _ranks(values: Floats) -> Floats:
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (ties.cumsum() - ties / 2)[places]


def measure(years: Floats, amounts: Floats) -> Drift | None:
    """The least-squares line of the logarithms, and Spearman's rank test. None if there is none."""
    years, amounts = years[amounts > 0], amounts[amounts > 0]
    if amounts.size < 10 or not np.ptp(years) or not np.ptp(amounts):
        return None
    slope, error = _slope(years, np.log(amounts))
    rates = np.expm1(np.minimum(slope + 1.96 * error * np.array([0, -1, 1]), 700)).tolist()
    score = abs(np.corrcoef(_ranks(years), _ranks(amounts))[0, 1]) * math.sqrt(amounts.size - 1)
    return Drift(rates[0], rates[1], rates[2], 2 * float(scipy.special.ndtr(-score)))


def revalue(
    ages: Floats,
    amounts: Floats,
    threshold: float,
    inflation: float | Literal["fit"],
    limit: float = math.inf,
) -> tuple[Floats, float, float]:
    """Amounts that are ``ages`` years old at the new prices; the rate; the error of their log."""
    force, error = 0.0, 0.0
    if inflation != "fit":
        force = math.log1p(inflation)
    elif measure(ages, amounts) is None:
        raise InputError(
            "inflation: fitting it takes at least 10 amounts, with different sizes and dates. "
            "State a rate"
        )
    else:
        force, error = _slope(-ages[amounts > 0], np.log(amounts[amounts > 0]))
    if abs(force) * np.abs(ages).max() > _MOST_GROWTH:
        raise InputError(
            f"inflation: a rate of {math.expm1(min(force, 700)):.3g} changes amounts over a "
            "billionfold within the list. Check the rate, and state the unit of time"
        )
    capped, free = amounts >= limit, inflation == "fit"
    # Censoring flattens the least-squares line by about the share of claims that it spares.
    error /= 1 - float(capped.mean())
    if (threshold or (free and capped.any())) and force and np.unique(amounts).size >= 10:
        amounts, force = _by_fitted_law(ages, amounts, threshold, capped, force, free)
    else:
        amounts = np.maximum(amounts * np.exp(force * ages), threshold)
    amounts = np.where(capped, limit, np.minimum(amounts, limit))
    return amounts, math.expm1(force), error * abs(float(ages.mean()))


def _by_fitted_law(
    ages: Floats,
    amounts: Floats,
    threshold: float,
    capped: NDArray[np.bool_],
    force: float,
    free: bool,
) -> tuple[Floats, float]:
    every = slice(None, None, 1 + amounts.size // _MOST_FITTED)
    moments = Groups.of(np.sort(amounts * np.exp(force * ages))).log_moments
    most = _MOST_GROWTH / np.abs(ages).max()
    rate = (Parameter(force, -most, most, 0.0, _RATE_WIDTH + 3 * abs(force)),) if free else ()

    def fitted(piece: Piece) -> tuple[Piece, Posterior]:
        def likelihood(v: Floats) -> Floats:
            logs = (v[2] if free else force) * ages[every]
            x, low = amounts[every] * np.exp(logs), threshold * np.exp(logs)
            terms = piece.logpdf_between(v[0], v[1], x, low) + logs
            if capped.any():
                listed = piece.logsf(v[0], v[1], low) if threshold else 0.0
                terms = np.where(capped[every], piece.logsf(v[0], v[1], x) - listed, terms)
            return terms.sum(axis=1)

        a, b = piece.parameters(*moments)
        b = b._replace(low=max(b.low, 0.01)) if isinstance(piece, GeneralisedParetoPiece) else b
        return piece, Posterior(likelihood, (a, b, *rate)).at_mode()

    pieces = LOGNORMAL, GAMMA, WEIBULL, GeneralisedParetoPiece()
    piece, best = max(map(fitted, pieces), key=lambda pair: pair[1].log_likelihood)
    a, b, *found = best.point.tolist()
    force = found[0] if free else force
    law, factors = law_of(piece.mapping(a, b)), np.exp(force * ages)
    if not threshold:
        return amounts * factors, force
    levels = law.logsf(amounts * factors) - law.logsf(threshold * factors) + law.logsf(threshold)
    with np.errstate(all="ignore"):
        moved = law.isf(np.exp(levels))
    # A claim far beyond the law has no quantile in floating point, and needs none.
    return np.maximum(np.where(np.isfinite(moved), moved, amounts * factors), threshold), force
