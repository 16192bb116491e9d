"""The fit of the amounts from end to end: prices, threshold, laws, the choice and the notes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_sim.calibration.amounts import candidates, cautions, drift
from hawkes_sim.calibration.amounts.claim_model import AmountsFit
from hawkes_sim.calibration.amounts.contest import Entry, judge
from hawkes_sim.calibration.amounts.severity import THRESHOLD_GAIN, ClaimLaw, rank_laws
from hawkes_sim.calibration.units import DAYS
from hawkes_sim.errors import InputError
from hawkes_sim.model import laws
from hawkes_sim.model.laws.base import Floats, Law

_FEWEST_AMOUNTS = 10
_FEWEST_FOR_TWO_PARTS = 40


def fit_amounts(
    times: Floats,
    amounts: Floats,
    *,
    horizon: float,
    time_unit: str | None = None,
    claim_law: ClaimLaw = "auto",
    threshold: float | None = None,
    tail_from: float | None = None,
    inflation: drift.Inflation = None,
    forecast_from: float | None = None,
    year: float | None = None,
) -> AmountsFit:
    """The claim law, from each known amount and its time, in any order.

    Inflation brings the amounts to the middle of the year that starts at ``forecast_from``, by
    default the horizon. Where neither the unit of time nor ``year`` gives a year's length, a rate
    is per unit, and a tenth of the window stands for that year.
    """
    if tail_from is not None and claim_law not in ("auto", "splice"):
        raise InputError(f"tail_from: is for a splice, not for the {claim_law} law")
    claim_law = claim_law if tail_from is None else "splice"
    year = DAYS["years"] / DAYS[time_unit] if time_unit in DAYS else year
    period, word = (year, "year") if year else (horizon / 10, "unit of time")
    ages = ((horizon if forecast_from is None else forecast_from) + period / 2 - times) / (
        year or 1
    )
    growth = left = drift.measure(-ages, amounts)
    stated, rate, error = threshold is not None, None, 0.0
    limit = math.inf
    if inflation is not None:
        if not amounts.size:
            raise InputError("inflation: there are no amounts to apply it to")
        asked = drift.as_rate(inflation)
        if threshold is None and _can_be_fitted(ordered := np.sort(amounts)):
            threshold = rank_laws(ordered, None)[1]
        varied = amounts.min() > 0 and np.unique(amounts).size >= _FEWEST_FOR_TWO_PARTS // 2
        if varied and candidates.has_limit(amounts):
            limit = float(amounts.max())
        amounts, rate, error = drift.revalue(ages, amounts, threshold or 0.0, asked, limit)
        left = drift.measure(-ages, amounts)
    fit = _fit_laws(amounts, amounts.size * period / horizon, claim_law, threshold, tail_from)
    fit = replace(fit, drift=growth, inflation=rate, price_error=error)
    told = [
        *cautions.on_threshold(fit, stated=stated),
        *cautions.on_drift(
            fit,
            left,
            word,
            float(ages.mean()) if ages.size else 0.0,
        ),
        *cautions.on_limit(fit, limit),
        *cautions.on_law(fit),
        *cautions.on_totals(fit, np.floor((horizon - times) / period)),
    ]
    warnings = tuple(note.text for note in told if note.grave)
    return replace(fit, notes=tuple(note.text for note in told), warnings=warnings)


def _can_be_fitted(amounts: Floats) -> bool:
    return amounts.size >= _FEWEST_AMOUNTS and amounts[0] > 0 and np.unique(amounts).size >= 5


def _empirical(amounts: Floats) -> Law:
    if amounts.size and amounts[0] < amounts[-1]:
        return laws.Empirical(values=tuple(amounts.tolist()))
    return laws.Constant(value=amounts[0] if amounts.size else 1.0)


def _fit_laws(
    given: Floats,
    claims_a_year: float,
    name: ClaimLaw,
    threshold: float | None,
    tail_from: float | None,
) -> AmountsFit:
    amounts = np.sort(given)
    bare: dict[str, Any] = {"amounts": amounts, "revalued": given}
    if not _can_be_fitted(amounts) and name in ("auto", "empirical"):
        return AmountsFit(law=_empirical(amounts), fits=(), threshold=threshold or 0.0, **bare)
    entries, cut = (
        _entries(amounts, name, threshold, tail_from) if _can_be_fitted(amounts) else ([], 0.0)
    )
    allowed = [each for each in entries if name in ("auto", "empirical", each.candidate.kind)]
    if not allowed:
        fewest = _FEWEST_FOR_TWO_PARTS if name in ("splice", "mixture") else _FEWEST_AMOUNTS
        raise InputError(
            f"the {name} law cannot be fitted: that takes at least {fewest} amounts, all "
            f"above 0 and {fewest // 2} of them different. Choose auto or empirical"
        )
    chosen, weights = judge(allowed, claims_a_year)
    if threshold is None and cut and not chosen.single:
        # Single laws that miss the shape of a list may gain from a threshold that is not there.
        whole = [Entry(each, amounts) for each in _composites(amounts, name, 0.0, tail_from)]
        best = max(each.log_likelihood for each in entries)
        if max(each.log_likelihood for each in whole) > best - THRESHOLD_GAIN:
            return _fit_laws(given, claims_a_year, name, 0.0, tail_from)
    shown = sorted(
        (each for each in entries if each.single or each in weights), key=lambda e: e.aic
    )
    return AmountsFit(
        law=_empirical(amounts) if name == "empirical" else chosen.law,
        fits=tuple(each.result(claims_a_year, weights.get(each, 0.0)) for each in shown),
        candidates=tuple(each.candidate for each in shown),
        threshold=cut,
        **bare,
    )


def _entries(
    amounts: Floats, name: ClaimLaw, threshold: float | None, tail_from: float | None
) -> tuple[list[Entry], float]:
    fits, cut = rank_laws(amounts, threshold)
    entries = [
        Entry(candidates.single(fit.law, amounts, cut, cut * (not fit.usable)), amounts, fit)
        for fit in fits
    ]
    estimated = threshold is None and cut > 0
    more = (
        Entry(each, amounts, None, estimated) for each in _composites(amounts, name, cut, tail_from)
    )
    sound = [each for each in more if each.is_sound]
    # The likelihood of a law with an atom cannot be set against that of a density.
    return (sound if sound and sound[0].candidate.limit else entries + sound), cut


def _composites(
    amounts: Floats, name: ClaimLaw, threshold: float, tail_from: float | None
) -> list[candidates.Candidate]:
    if tail_from is not None:
        if not candidates.can_splice(amounts, tail_from):
            raise InputError(
                f"tail_from: should have at least {candidates.FEWEST_IN_A_PART} amounts, not all "
                f"equal, on either side, but {np.sum(amounts > tail_from):,} of {amounts.size:,} "
                f"are above {tail_from:g}"
            )
        return list(candidates.splices(amounts, threshold, tail_from))
    if amounts.size < _FEWEST_FOR_TWO_PARTS or np.unique(amounts).size < _FEWEST_FOR_TWO_PARTS // 2:
        return []
    if name == "auto" and candidates.has_limit(amounts):
        return list(candidates.capped(amounts, threshold))
    found = list(candidates.mixtures(amounts, threshold)) if name in ("auto", "mixture") else []
    for point in candidates.splice_points(amounts) if name in ("auto", "splice") else ():
        found += candidates.splices(amounts, threshold, point)
    return found
