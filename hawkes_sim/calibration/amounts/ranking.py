"""The fitted claim laws as a small table."""

from collections.abc import Iterator

from hawkes_sim.calibration.amounts.claim_model import AmountsFit
from hawkes_sim.calibration.amounts.severity import ClaimFit
from hawkes_sim.calibration.units import aligned, number, p_value

_HEADER = ["law", "AIC above best", "KS test", "tail test", "1 in 10,000", "99.5% year", "weight"]


def describe_amounts(fit: AmountsFit) -> Iterator[str]:
    amounts, chosen = fit.amounts, fit.chosen
    if not amounts.size:
        return
    above = f"; reporting threshold {number(fit.threshold)}" if fit.threshold else ""
    prices = "" if fit.inflation is None else " at forecast prices"
    mean, largest = number(amounts.mean()), number(amounts[-1])
    yield f"Amounts{prices}: {amounts.size:,}, mean {mean}, largest {largest}{above}"
    if fit.fits:
        yield from aligned([_HEADER, *(_law_row(fit, each) for each in fit.fits)])
    if chosen:
        cut = "" if chosen.usable else ", truncated at the threshold"
        words = fit.candidates[fit.fits.index(chosen)].description
        yield f"  * in the model{cut}" + (f": {words}" if words else "")
        for name, (value, low, high) in chosen.intervals.items():
            ends = f"{number(low)} to {number(high)}"
            yield f"  {chosen.name} {name}: {number(value)}, 95% interval {ends}"
    if fit.drift:
        yield f"  test of no drift in the listed amounts: {p_value(fit.drift.p_value)}"


def _law_row(fit: AmountsFit, each: ClaimFit) -> list[str]:
    return [
        each.name + " *" * (each is fit.chosen),
        f"{each.aic - fit.fits[0].aic:.1f}",
        p_value(each.p_value),
        p_value(each.tail_p_value),
        number(float(each.law.isf(1e-4 * each.law.sf(fit.threshold)))),
        number(float(f"{each.value_at_risk:.3g}")),
        f"{each.weight:.0%}" if each.weight else "",
    ]
