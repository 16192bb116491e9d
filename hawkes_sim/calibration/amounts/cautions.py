"""What a reader must be told about the claim law, in plain words."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hawkes_sim.calibration.amounts.claim_model import AmountsFit
from hawkes_sim.calibration.amounts.contest import REJECTED
from hawkes_sim.calibration.amounts.drift import Drift
from hawkes_sim.calibration.amounts.severity import ClaimFit
from hawkes_sim.calibration.amounts.tail_checks import Totals, largest_claims
from hawkes_sim.calibration.units import number, p_value
from hawkes_sim.model.laws.base import Floats

_WIDE = 1.5
_MATERIAL = 0.05


class Caution(NamedTuple):
    """A note, and whether it puts the capital in doubt."""

    text: str
    grave: bool = False


def on_threshold(fit: AmountsFit, *, stated: bool) -> Iterator[Caution]:
    if fit.threshold and not stated:
        yield Caution(
            f"The amounts start abruptly at {number(fit.threshold)}, which is taken for a "
            "reporting threshold. The model covers only claims above it."
        )


def growth_in_words(drift: Drift, period: str) -> str:
    rate, low, high = (f"{each:+.1%}" if each < 100 else "over +10,000%" for each in drift[:3])
    return f"{rate} a {period} (95% interval {low} to {high}; {p_value(drift.p_value)})"


def on_drift(fit: AmountsFit, left: Drift | None, period: str, age: float) -> Iterator[Caution]:
    """``left`` is the drift of the fitted amounts, and ``age`` their mean age in periods."""
    if fit.inflation is not None:
        fixed = " The reporting threshold stays as it is." if fit.threshold else ""
        yield Caution(
            f"The amounts are brought to the middle of the forecast period, at an inflation of "
            f"{fit.inflation:.2%} a {period}.{fixed}"
        )
    if left and left.p_value < REJECTED:
        lead = "The amounts drift by" if fit.inflation is None else "After that they still drift by"
        yield Caution(
            f"{lead} {growth_in_words(left, period)}. The claim law is their average over the "
            f"window, and probably too {'low' if left.rate > 0 else 'high'} for the forecast. Pass "
            "--inflation fit, or --inflation with your own rate.",
            grave=abs(left.rate) * age > _MATERIAL,
        )


def on_limit(fit: AmountsFit, limit: float) -> Iterator[Caution]:
    """``limit`` is the policy limit that inflation left fixed, or infinite."""
    if limit < np.inf:
        passed = fit.law.support[1] > limit * (1 + 1e-9)
        yield Caution(
            f"Many claims equal {number(limit)}, which is taken for a policy limit that inflation "
            f"does not raise.{' The claim law has claims above it.' * passed}",
            grave=passed,
        )


def on_law(fit: AmountsFit) -> Iterator[Caution]:
    if not fit.amounts.size:
        yield Caution("There are no amounts, so every claim is 1 and totals are counts.")
    elif fit.law.law == "empirical":
        yield Caution(
            f"The empirical law has no claim above the largest seen, {number(fit.amounts[-1])}, so "
            "it understates the capital for rare years.",
            grave=True,
        )
    if (chosen := fit.chosen) is not None:
        yield from _on_choice(fit, chosen)
        yield from _on_moments(chosen, float(fit.amounts.mean()))
        yield from _on_range(fit, chosen)


def _on_choice(fit: AmountsFit, chosen: ClaimFit) -> Iterator[Caution]:
    name, best = chosen.name, fit.fits[0]
    if not chosen.usable:
        yield Caution(
            f"The fitted {name} law has {chosen.below_threshold:.0%} of its claims under the "
            "threshold, where no arrivals were counted. The model has it truncated there."
        )
    if best is not chosen and best.tail_p_value < REJECTED:
        yield Caution(
            f"The {best.name} law is the best by AIC, but does not give the largest claims or the "
            f"total that were seen ({p_value(best.tail_p_value)}). The model has the {name} law."
        )
    if chosen.tail_p_value < REJECTED:
        light = largest_claims(fit.law, fit.amounts)[1] >= REJECTED
        yield Caution(
            f"The {name} law does not give the largest claims or the total that were seen "
            f"({p_value(chosen.tail_p_value)}), so the capital is probably too "
            f"{'low' if light else 'high'}. Look at the claim tail in the figure, check the "
            "largest amounts, and try --tail-from or another --claim-law.",
            grave=True,
        )
    elif chosen.p_value < REJECTED:
        yield Caution(
            f"The amounts reject the {name} law ({p_value(chosen.p_value)}), though it gives their "
            "largest claims and their total. Usual causes are rounded or standard amounts. Look "
            "at the claim tail in the figure."
        )


def _on_moments(chosen: ClaimFit, observed: float) -> Iterator[Caution]:
    law = chosen.listed
    if law.tail_index <= 1:
        yield Caution(
            f"The {chosen.name} law has an infinite mean (alpha {law.tail_index:.3g}): no premium "
            "is enough in the long run, and the expected shortfall is infinite. Ruin within a "
            "horizon and the value at risk are still finite. This law ignores any policy limits.",
            grave=True,
        )
        return
    if law.tail_index <= 2:
        yield Caution(
            f"The {chosen.name} law has an infinite variance (alpha {law.tail_index:.3g}): single "
            "claims far above any seen will decide the capital, and no normal approximation holds."
        )
    if law.support[1] < math.inf:
        yield Caution(f"The fitted tail is bounded: no claim is above {number(law.support[1])}.")
    if abs(law.expectation / observed - 1) > 0.1:
        yield Caution(
            f"The law's mean is {number(law.expectation)}, and the list's {number(observed)}."
        )


def _on_range(fit: AmountsFit, chosen: ClaimFit) -> Iterator[Caution]:
    low, *_, high = sorted(2 * [e for e in fit.fits if e.weight], key=lambda e: e.value_at_risk)
    if high.value_at_risk > _WIDE * low.value_at_risk and chosen.value_at_risk:
        ends = (f"{number(each.value_at_risk)} ({each.name})" for each in (low, high))
        yield Caution(
            "The amounts do not settle the tail. Laws that fit them about as well give a 99.5% "
            f"value at risk from {' to '.join(ends)}, and the model's law "
            f"{number(chosen.value_at_risk)}, all with Poisson arrivals at the list's average "
            "rate. --claim-law picks another.",
            grave=True,
        )


def on_totals(fit: AmountsFit, years: Floats) -> Iterator[Caution]:
    """Whether the law can give the dearest year's total, from that year's number of claims."""
    if fit.chosen is None or fit.chosen.tail_p_value < REJECTED:
        return
    _, places, counts = np.unique(years, return_inverse=True, return_counts=True)
    totals = np.bincount(places, fit.revalued)
    total, count = float(totals.max()), int(counts[totals.argmax()])
    if Totals(fit.law, fit.amounts).chance_of_more(total, count) < REJECTED / max(counts.size, 5):
        yield Caution(
            f"The dearest year's {count:,} claims cost {number(total)}, which the claim law all "
            "but rules out. Amounts seem to move together within a year, which the model does not "
            "allow for, so the capital is probably too low.",
            grave=True,
        )
