"""How large is large enough: the size from which a gap stays within an accuracy."""

import math
from decimal import ROUND_CEILING, Context
from typing import Literal, NamedTuple

from hawkes_sim.studies.statistics.verdict import (
    SIGMAS,
    Trend,
    ceiling,
    last_step,
    read,
    step_slope,
)


class Enough(NamedTuple):
    """``basis`` says where the size comes from, and ``text`` says so in a few words."""

    size: float
    basis: Literal["exact", "simulated", "extrapolated", "at most", "unknown"]
    text: str


def enough(trend: Trend, *, converging: bool, refuted: bool = False) -> Enough:
    """The size from which the gap stays within the accuracy, unless it may rise out of it again.

    ``refuted`` says that the limit is known to be false.
    """
    found, name = _within_from(trend, converging=converging), trend.size_name
    if refuted:
        return Enough(math.nan, "unknown", "none, as the limit is false")
    if found.basis == "unknown":
        return found
    if not trend.past_its_hump:
        later = f"{name} {trend.rising_until:.0e}"
        return Enough(math.nan, "unknown", f"not known, as the gap can rise up to about {later}")
    if _tail_reopens(trend, found):
        return Enough(math.nan, "unknown", "not known, as the tail's shape can widen the gap later")
    readings = [reading for gap in trend.gaps if (reading := read(gap))]
    if (step := last_step(readings)) and step[1].size == trend.gaps[-1].size:
        slope, error = step_slope(*step)
        if slope > SIGMAS * error:
            last = f"{name} {step[1].size:g}"
            return Enough(math.nan, "unknown", f"not known, as the gap is rising at {last}")
    return found


def _tail_reopens(trend: Trend, found: Enough) -> bool:
    """Whether the tail's shape may put the gap outside the accuracy beyond all that was read.

    Where another term cancels the tail's part, a small gap is only a dip.
    """
    if trend.pace is None:
        return False
    last = max(found.size, *(gap.size for gap in trend.gaps if not math.isnan(ceiling(gap))))
    return any(trend.pace.gap(last * 10.0**k) > trend.accuracy for k in range(1, 25, 2))


def _within_from(trend: Trend, *, converging: bool) -> Enough:
    """Interpolate between the gaps on log-log axes; extrapolate only a converging trend."""
    name, accuracy = trend.size_name, trend.accuracy
    readings = [reading for gap in trend.gaps if (reading := read(gap))]
    outside = [each for each in readings if each.value > accuracy]
    start = outside[-1].size if outside else 0.0
    following = [each for each in readings if each.size > start]
    if outside and following:
        slope, _ = step_slope(outside[-1], following[0])
        size = start * (accuracy / outside[-1].value) ** (1 / slope)
        exact = outside[-1].exact and following[0].exact
        return Enough(size, "exact" if exact else "simulated", f"{name} {_round(size)}")
    inside = [gap.size for gap in trend.gaps if gap.size > start and ceiling(gap) <= accuracy]
    if inside or following:
        size = min(inside + [each.size for each in following])
        return Enough(size, "at most", f"{name} {size:g} or less")
    if not outside:
        return Enough(math.nan, "unknown", "hidden by the noise")
    step = last_step(readings)
    slope = step_slope(*step)[0] if step else math.nan
    bent = trend.slowly_varying or (trend.pace is not None and math.isnan(trend.expected_rate))
    if bent or not (converging and slope < 0):
        return Enough(math.nan, "unknown", f"not reached by {name} {start:g}")
    digits = math.log10(start) + math.log10(accuracy / outside[-1].value) / slope
    if digits > math.log10(start) + 6:
        return Enough(math.nan, "unknown", f"far beyond {name} {start:g}")
    return Enough(10**digits, "extrapolated", f"{name} {_round(10**digits)} (extrapolated)")


def _round(size: float) -> str:
    """Upwards to two digits, so that the size shown is still enough."""
    return f"{float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f'{size:.6g}')):,g}"
