"""Which law goes into the model."""

import numpy as np

from hawkes_sim.calibration.amounts.cautions import on_claims
from hawkes_sim.calibration.amounts.claim_model import AmountsFit
from hawkes_sim.calibration.amounts.severity import ClaimFit, ClaimLaw, rank_laws
from hawkes_sim.errors import InputError
from hawkes_sim.model import laws
from hawkes_sim.model.laws.base import Floats, Law

_FEWEST_AMOUNTS = 10


def fit_amounts(
    times: Floats,
    amounts: Floats,
    *,
    horizon: float,
    time_unit: str | None = None,
    claim_law: ClaimLaw = "auto",
    threshold: float | None = None,
) -> AmountsFit:
    """The claim law, from each known amount and its time, in any order."""
    amounts = np.sort(amounts)
    fits, cut = _ranked(amounts, threshold)
    law = _choose_law(amounts, fits, claim_law, cut)
    notes = tuple(on_claims(law, amounts, fits, cut if threshold is None else 0))
    return AmountsFit(law=law, fits=tuple(fits), threshold=cut, amounts=amounts, notes=notes)


def _ranked(amounts: Floats, threshold: float | None) -> tuple[list[ClaimFit], float]:
    if amounts.size < _FEWEST_AMOUNTS or amounts[0] == 0 or np.unique(amounts).size < 5:
        return [], threshold or 0.0
    return rank_laws(amounts, threshold)


def _choose_law(amounts: Floats, fits: list[ClaimFit], name: ClaimLaw, threshold: float) -> Law:
    if name == "auto" and fits:
        return next(fit.law for fit in fits if fit.usable)
    if name in ("auto", "empirical"):
        if amounts.size and amounts[0] < amounts[-1]:
            return laws.Empirical(values=tuple(amounts.tolist()))
        return laws.Constant(value=amounts[0] if amounts.size else 1.0)
    fit = next((fit for fit in fits if fit.law.law == name), None)
    if fit is None:
        raise InputError(
            f"the {name} law cannot be fitted: that takes at least {_FEWEST_AMOUNTS} amounts, all "
            "above 0 and 5 of them different. Choose auto or empirical"
        )
    if not fit.usable:
        usable = ", ".join(fit.law.law for fit in fits if fit.usable)
        raise InputError(
            f"the fitted {name} law has {fit.below_threshold:.0%} of its claims under the "
            f"threshold {threshold:g}, so it is not the law of the listed claims. Choose {usable} "
            "or empirical, or state a threshold of 0"
        )
    return fit.law
