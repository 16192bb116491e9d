"""The fitted claim laws as a small table."""

from collections.abc import Iterator

from hawkes_sim.calibration.amounts.claim_model import AmountsFit
from hawkes_sim.calibration.amounts.severity import ClaimFit
from hawkes_sim.calibration.units import aligned, number, p_value


def describe_amounts(fit: AmountsFit) -> Iterator[str]:
    amounts = fit.amounts
    if not amounts.size:
        return
    above = f"; reporting threshold {number(fit.threshold)}" if fit.threshold else ""
    mean, largest = number(amounts.mean()), number(amounts[-1])
    yield f"Amounts: {amounts.size:,}, mean {mean}, largest {largest}{above}"
    if fit.fits:
        header = ["law", "AIC above best", "KS test", "1 claim in 10,000", ""]
        yield from aligned([header, *(_law_row(fit, each) for each in fit.fits)])
    for each in fit.fits:
        for name, interval in each.intervals.items() if each.law == fit.law else ():
            value, ends = number(interval.value), " to ".join(map(number, interval[1:]))
            yield f"  {each.law.law} {name}: {value}, 95% interval {ends}"


def _law_row(fit: AmountsFit, each: ClaimFit) -> list[str]:
    remark = "" if each.usable else f"{each.below_threshold:.0%} of it is under the threshold"
    return [
        each.law.law,
        f"{each.aic - fit.fits[0].aic:.1f}",
        p_value(each.p_value),
        number(float(each.law.isf(1e-4 * each.law.sf(fit.threshold)))),
        "in the model" if each.law == fit.law else remark,
    ]
