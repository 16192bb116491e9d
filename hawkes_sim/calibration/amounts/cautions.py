"""What a reader must be told about the claim law, in plain words."""

import math
from collections.abc import Iterator

from hawkes_sim.calibration.amounts.severity import ClaimFit
from hawkes_sim.calibration.units import number, p_value
from hawkes_sim.model.laws.base import Floats, Law

_REJECTED = 0.01
_CLOSE = 2.0


def on_claims(law: Law, amounts: Floats, fits: list[ClaimFit], found: float) -> Iterator[str]:
    """Warnings about the claim law. ``found`` is a threshold that was not stated, or 0."""
    if found:
        yield (
            f"The amounts start abruptly at {number(found)}, which is taken for a reporting "
            "threshold. The model covers only claims above it."
        )
    if not amounts.size:
        yield "There are no amounts, so every claim is 1 and totals are counts."
    elif law.law == "empirical":
        yield (
            f"The empirical law has no claim above the largest seen, {number(law.support[1])}, so "
            "it understates the capital for rare years."
        )
    chosen = next((fit for fit in fits if fit.law == law), None)
    if chosen is not None:
        yield from _on_law(chosen, fits[0], float(amounts.mean()))


def _on_law(chosen: ClaimFit, best: ClaimFit, observed: float) -> Iterator[str]:
    law = chosen.law
    if not best.usable and best.aic < chosen.aic - _CLOSE:
        yield (
            f"The {best.law.law} law fits best, but {best.below_threshold:.0%} of it lies "
            f"under the threshold, where no arrivals were counted. The model has the {law.law} law."
        )
    if chosen.p_value < _REJECTED:
        yield (
            f"The amounts reject the {law.law} law ({p_value(chosen.p_value)}). Look at the claim "
            "tail in the figure, and try a higher threshold or the empirical law."
        )
    if math.isinf(law.expectation):
        yield (
            f"The {law.law} law has an infinite mean (alpha {law.tail_index:.3g}): no premium is "
            "enough in the long run, and the expected shortfall is infinite. Ruin within a horizon "
            "and the value at risk are still finite. This law ignores any policy limits."
        )
        return
    if math.isinf(law.moment(2)):
        yield (
            f"The {law.law} law has an infinite variance (alpha {law.tail_index:.3g}): single "
            "claims far above any seen will decide the capital, and no normal approximation holds."
        )
    if abs(law.expectation / observed - 1) > 0.1:
        yield f"The law's mean is {number(law.expectation)}, and the list's {number(observed)}."
