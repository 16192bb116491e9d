"""The one rule that turns gaps to a limit into a verdict, a rate and a size that is enough.

docs/methods.md states the rule in words; change both together.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from hawkes_sim.limits.slow_tails import Pace

Verdict = Literal["supported", "inconclusive", "contradicted"]

SIGMAS = 3.0
# On its way down a true limit's gap can pause while it is small, as two error terms cancel. That
# is far less likely in exact values, read at larger sizes, of a limit that should set in fast.
_MATERIAL_GAP = 0.05
_MATERIAL_EXACT_GAP = 0.02
_SATURATED_GAP = 0.5  # a distance cannot exceed 1, so near there it is flat whatever the limit
_TWOFOLD = 1.0  # a relative error above this is still on its hump, even where it falls
_NO_GAP = 1e-5
_SLOW_RATE = -0.1
_PACE_MARGIN = 2.5  # exact gaps are up to about twice what their pace says
_LOGARITHMIC_RATE = -0.03  # 1/log t is steeper than this up to t = 1e14
_LEAST_STEP = 1.9
_FIT_FLOOR = 0.02  # keeps one near-exact value from taking all the weight of the fit


@dataclass(frozen=True, kw_only=True)
class Gap:
    """How far the model is from its limit at one size.

    ``noise`` is the size of a simulated gap when the true one is 0. A gap with no paths is a
    probe: an exact value beyond the simulated sizes.
    """

    size: float
    paths: int = 0
    estimate: float = math.nan
    stderr: float = math.nan
    noise: float = math.nan
    exact: float = math.nan
    exact_error: float = 0.0
    least_noise: float = 0.0
    """What is left of the noise with any number of paths."""
    point: Hashable = None
    """The label of the point that was simulated, where that is not the size."""


@dataclass(frozen=True, kw_only=True)
class Trend:
    """The gaps of one limit by increasing size."""

    measure: str
    """What a gap is, such as "Kolmogorov distance"."""
    size_name: str
    """``baseline``, ``horizon`` or ``capital``."""
    gaps: Sequence[Gap]
    accuracy: float
    expected_rate: float = math.nan
    """The theoretical log-log slope, where known."""
    humped: bool = False
    """Whether the gap of a true limit commonly rises before it falls."""
    rising_until: float = 0.0
    """A size up to which theory says that the gap may yet rise above the accuracy."""
    unconditional: bool = False
    """Whether this limit holds even where a necessary condition of the study's theorem fails."""
    pace: Pace | None = None
    """How much of the gap the shape of a tail accounts for, where that is not a plain power."""

    @property
    def slowly_varying(self) -> bool:
        """Whether a slowly varying factor keeps the gap from following any power of the size."""
        return self.pace is not None and self.pace.slowly_varying

    @property
    def past_its_hump(self) -> bool:
        """Whether a gap is known at ``rising_until`` or beyond."""
        sizes = [gap.size for gap in self.gaps if not math.isnan(ceiling(gap))]
        return max(sizes, default=0) >= self.rising_until


class Reading(NamedTuple):
    """A gap that stands clear of its noise."""

    size: float
    value: float
    error: float
    exact: bool


class Judgement(NamedTuple):
    verdict: Verdict
    reason: str
    rate: float = math.nan
    rate_low: float = math.nan
    rate_high: float = math.nan


def read(gap: Gap) -> Reading | None:
    """The exact gap if it is known to 10%, else the simulated one if it is clear of the noise."""
    if 10 * gap.exact_error < gap.exact < math.inf:
        return Reading(gap.size, gap.exact, gap.exact_error, True)
    if gap.estimate > SIGMAS * gap.noise:
        return Reading(gap.size, gap.estimate, gap.stderr, False)
    return None


def ceiling(gap: Gap) -> float:
    """An upper bound on a gap; NaN where nothing is known of it."""
    return float(np.fmin(gap.exact + gap.exact_error, gap.estimate + 2 * gap.noise))


def fit_rate(
    readings: Sequence[Reading], probes: Sequence[Reading] = ()
) -> tuple[float, float, float]:
    """The log-log slope and its 95% interval.

    The interval allows for noise, for scatter about the line, and for a slope that is still
    drifting at the last step, which the probes may extend.
    """
    x, y = np.log([(each.size, each.value) for each in readings]).T
    variance = np.array([each.error / each.value for each in readings]) ** 2
    weight = 1 / (variance + _FIT_FLOOR**2)
    x, y = x - np.average(x, weights=weight), y - np.average(y, weights=weight)
    leverage = weight * x / (weight @ x**2)
    slope, noise = leverage @ y, leverage**2 @ variance
    explained = weight @ (variance * (1 - weight / weight.sum() - leverage * x))
    bend = max(weight @ (y - slope * x) ** 2 - explained, 0) / max(len(x) - 2, 1)
    step = last_step([*readings, *probes])
    late, late_error = step_slope(*step) if step else (slope, 0)
    drift = max(abs(late - slope) - SIGMAS * late_error, 0)
    half = 1.96 * math.sqrt(noise + bend / (weight @ x**2) + drift**2)
    return float(slope), float(slope - half), float(slope + half)


def step_slope(early: Reading, late: Reading) -> tuple[float, float]:
    """The log-log slope between two readings, and its standard error."""
    run = math.log(late.size / early.size)
    error = math.hypot(early.error / early.value, late.error / late.value)
    return math.log(late.value / early.value) / run, error / run


def last_step(readings: Sequence[Reading]) -> tuple[Reading, Reading] | None:
    """The last reading, after the latest one that has at most about half its size."""
    earlier = [each for each in readings if each.size * _LEAST_STEP <= readings[-1].size]
    return (earlier[-1], readings[-1]) if earlier else None


def _thresholds(expected: float) -> tuple[float, float]:
    """The slopes above which a gap has stalled, and below which it is closing."""
    if expected <= _SLOW_RATE:
        return expected / 5, expected / 2
    slow = (_SLOW_RATE / 2 if math.isnan(expected) else expected) / 20
    return slow, slow


def judge(trend: Trend, refutation: str = "") -> Judgement:
    """The verdict on a limit, with the rate over the simulated sizes where one can be read.

    ``refutation`` says why theory knows the limit to be false, if it does.
    """
    studied = [reading for gap in trend.gaps if gap.paths and (reading := read(gap))]
    probes = [reading for gap in trend.gaps if not gap.paths and (reading := read(gap))]
    verdict, reason = _decide(trend)
    if refutation:
        evidence = reason if verdict == "contradicted" else _so_far(trend, [*studied, *probes])
        verdict, reason = "contradicted", f"{refutation} {evidence}".rstrip()
    elif verdict == "supported" and not trend.past_its_hump:
        verdict = "inconclusive"
        reason += (
            f" That may be a dip: it can rise again up to about {trend.size_name} "
            f"{trend.rising_until:.0e}."
        )
    elif verdict == "supported" and trend.humped and studied and studied[-1].value > _TWOFOLD:
        verdict = "inconclusive"
        reason += f" But the limit is still over twice too low: try a larger {trend.size_name}."
    if trend.slowly_varying:
        unfitted = f" With this tail the gap follows no power of the {trend.size_name}."
        return Judgement(verdict, reason if refutation else reason + unfitted)
    if last_step(studied):
        falling = studied[int(np.argmax([each.value for each in studied])) :]
        return Judgement(
            verdict, reason, *fit_rate(falling if last_step(falling) else studied, probes)
        )
    if verdict == "supported" and studied:
        reason += f" No rate can be read yet. {_advice(trend)}"
    return Judgement(verdict, reason)


def _so_far(trend: Trend, readings: Sequence[Reading]) -> str:
    """What the gaps show of a limit that is known to be false."""
    if len(readings) < 2:
        return ""
    least, last = min(readings, key=lambda each: each.value), readings[-1]
    if least is last:
        course = _course(trend, max(readings[:-1], key=lambda each: each.value), last)
        return f"The {trend.measure} is lower at the last size, but does not tend to 0: {course}."
    return f"The {trend.measure} rises from its least value: {_course(trend, least, last)}."


def _decide(trend: Trend) -> tuple[Verdict, str]:
    known = [gap for gap in trend.gaps if not math.isnan(ceiling(gap))]
    readings = [reading for gap in known if (reading := read(gap))]
    step = last_step(readings)
    if len(known) > 1 and all(gap.exact <= gap.exact_error < _NO_GAP for gap in known):
        return "supported", f"The exact {trend.measure} is 0 at every {trend.size_name} studied."
    if not step:
        return "inconclusive", _advice(trend)
    flat, closing = _thresholds(trend.expected_rate)
    first, last = max(readings[:-1], key=lambda each: each.value), step[1]
    slope, error = step_slope(*step)
    sunk = known[-1].size > last.size and ceiling(known[-1]) < last.value
    # A gap that creeps down with the tail's part may be hiding another that stays.
    creeping = slope - SIGMAS * error > _creeping_above(trend) and not _accounted_for(trend, last)
    if (slope - SIGMAS * error > flat or creeping) and not sunk:
        return _stalled(trend, readings, step)
    overall, overall_error = step_slope(first, last)
    if (slope < closing or sunk) and overall + SIGMAS * overall_error < flat:
        return "supported", f"The {trend.measure} falls: {_course(trend, first, last)}."
    if slope > SIGMAS * error:
        return "inconclusive", (
            f"The {trend.measure} rises: {_course(trend, *step)}. It is below that at "
            f"{trend.size_name} {known[-1].size:g}, but hidden by the noise. More paths would "
            "show whether it goes on down."
        )
    if slope - SIGMAS * error > closing and slope < 0:
        return "inconclusive", (
            f"The {trend.measure} falls at under half the expected rate: {_course(trend, *step)}. "
            f"A larger {trend.size_name} would show whether it levels off."
        )
    more = (2 * SIGMAS * max(error, overall_error) / max(abs(slope - flat), abs(flat))) ** 2
    paths = max(gap.paths for gap in trend.gaps) * max(more, 4)
    return "inconclusive", (
        f"The noise hides the trend of the {trend.measure}: {_course(trend, first, last)}. "
        f"About {paths:.0e} paths, or a wider range of the {trend.size_name}, would settle it."
    )


def _creeping_above(trend: Trend) -> float:
    """The slope above which neither a slowly varying factor nor another known term is closing."""
    if not (trend.pace and trend.pace.slowly_varying and trend.pace.rest < 0):
        return math.inf
    return max(_LOGARITHMIC_RATE, trend.pace.rest / 5)


def _accounted_for(trend: Trend, reading: Reading) -> bool:
    """Whether no material gap is left beyond what the shape of the tail may cause."""
    if trend.pace is None:
        return False
    allowed = _MATERIAL_GAP + _PACE_MARGIN * trend.pace.gap(reading.size)
    return not reading.value - SIGMAS * reading.error > allowed


def _stalled(
    trend: Trend, readings: Sequence[Reading], step: tuple[Reading, Reading]
) -> tuple[Verdict, str]:
    """The verdict on a gap that is no longer falling."""
    last = step[1]
    motion = "has nearly stopped falling" if last.value < step[0].value else "is not falling"
    text = f"The {trend.measure} {motion}: {_course(trend, *step)}."
    if trend.expected_rate > _SLOW_RATE and last.value > _SATURATED_GAP and not trend.humped:
        return "inconclusive", f"{text} So slow a limit has not begun to set in there."
    if trend.humped and not _level_for_a_decade(readings):
        return (
            "inconclusive",
            f"{text} It often rises before it falls: try a larger {trend.size_name}.",
        )
    sharp = last.exact and trend.expected_rate <= _SLOW_RATE
    if last.value - SIGMAS * last.error > (_MATERIAL_EXACT_GAP if sharp else _MATERIAL_GAP):
        if trend.pace and _accounted_for(trend, last):
            return "inconclusive", f"{text} The shape of the tail can cause a gap of that size."
        return "contradicted", text
    return "inconclusive", f"{text} That is small, and a larger {trend.size_name} may end it."


def _level_for_a_decade(readings: Sequence[Reading]) -> bool:
    start = max((each.size for each in readings if each.size <= readings[-1].size / 10), default=0)
    values = [each.value for each in readings if each.size >= start]
    return start > 0 and len(values) > 2 and max(values) < 1.5 * min(values)


def _course(trend: Trend, early: Reading, late: Reading) -> str:
    basis = "exact values" if early.exact and late.exact else "simulated"
    return (
        f"{early.value:.3g} at {trend.size_name} {early.size:g}, "
        f"{late.value:.3g} at {late.size:g} ({basis})"
    )


def _advice(trend: Trend) -> str:
    """What would put two gaps clear of the noise."""
    studied = [gap for gap in trend.gaps if gap.paths and gap.noise > 0]
    pairs = [(a, b) for a, b in pairwise(studied) if a.size * _LEAST_STEP <= b.size]
    if not pairs and len(studied) > 1 and studied[0].size * _LEAST_STEP <= studied[-1].size:
        pairs = [(studied[0], studied[-1])]
    if not pairs and any(math.isnan(ceiling(gap)) for gap in trend.gaps if gap.paths):
        return "Too few points have an estimate. The table's notes say why."
    if not pairs:
        return f"A trend needs results at two values of the {trend.size_name}, one twice the other."
    first, second = pairs[0]
    rate = -0.5 if math.isnan(trend.expected_rate) else trend.expected_rate
    predicted = max(first.estimate, first.noise) * (second.size / first.size) ** rate
    paths = second.paths * max(((SIGMAS + 2) * second.noise / predicted) ** 2, 4)
    return (
        f"Fewer than two simulated values of the {trend.measure} stand clear of the Monte Carlo "
        f"noise. {'About' if read(first) else 'At least'} {paths:.0e} paths, or a smaller "
        f"{trend.size_name}, would settle it."
    )
