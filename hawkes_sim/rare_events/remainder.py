"""Where to cut an infinite horizon, and the probability of ruin after the cut.

A path that has survived to time T has a surplus near x = u + δT, with δ the premium's margin over
the mean claims. Later ruin comes by one big jump, by a slow diffusion against the margin, or by one
large cluster. The heavy-tailed asymptotic knows only the first, so it is given only where the other
two are negligible. Exact ruin probabilities take its place where they exist.
Nothing here imports Numba.
"""

import math
from dataclasses import replace

from hawkes_sim import exact
from hawkes_sim.errors import AccuracyError, NotApplicableError
from hawkes_sim.estimate import Estimate
from hawkes_sim.limits.heavy import heavy_ruin
from hawkes_sim.limits.lags import cluster_lifetime
from hawkes_sim.model import Model
from hawkes_sim.model.cluster_total import claim_rate, mean_total, second_moment, total_tail
from hawkes_sim.numerics.roots import positive_root

_LEFT = 0.01
_MOST_EVENTS = 2e4
"""An infinite horizon is cut where this share of ruin remains, or at so many events a path."""

_NEGLIGIBLE = 0.1
"""The most that each neglected effect may be, as a share of the asymptotic."""

_TOLERANCE, _MOST_SECONDS = 1e-3, 5.0
"""For each exact value. The time is about that of 10,000 of the longest paths."""

_NOT_INCLUDED = "This is ruin by time {:g}, not at the infinite horizon. Later ruin is not included"


def _square(model: Model, cut: float) -> float:
    """E D² for a cluster's total D or, where that is infinite, about E min(D, cut)²."""
    if math.isfinite(square := second_moment(model)):
        return square
    index, constant = total_tail(model)
    index, mean = min(index, 1.9), mean_total(model)
    constant = constant if math.isfinite(constant) else mean**index
    return 2 * constant * cut ** (2 - index) / (2 - index) + model.cluster_size * mean**2


def cut_horizon(model: Model, capital: float, premium: float) -> float:
    """A finite horizon to stand in for the infinite one. It rests on closed forms alone."""
    margin, rate = premium - claim_rate(model), model.immigration.rate
    longest = _MOST_EVENTS / (rate * (1 + model.cluster_size))
    # By then the drift has outrun the capital, the usual fluctuations and a long cluster.
    variance = rate * _square(model, capital + mean_total(model))
    horizon = 10 * (capital / margin + variance / margin**2 + cluster_lifetime(model))
    try:
        whole = heavy_ruin(model, capital, premium)
    except NotApplicableError:
        whole = 0.0

    def spare(time: float) -> float:
        return heavy_ruin(model, capital, premium, time) - (1 - _LEFT) * whole

    if whole:
        horizon = max(horizon, positive_root(spare, longest) if spare(longest) > 0 else longest)
    while horizon < longest and whole and _doubt(model, capital, premium, horizon):
        horizon *= 2
    return float(f"{min(horizon, longest):.2g}")


def _doubt(model: Model, capital: float, premium: float, horizon: float) -> str | None:
    """Why the heavy-tailed asymptotic may be far from the probability of later ruin, if it may."""
    margin = premium - claim_rate(model)
    surplus = capital + margin * horizon
    square = _square(model, surplus)
    variance = model.immigration.rate * square
    # The usual fall of the surplus below its start, and the usual size of a large cluster.
    fall = max(variance / (2 * margin), square / mean_total(model))
    if horizon * _NEGLIGIBLE < cluster_lifetime(model):
        return "clusters last about as long as that horizon"
    if surplus * _NEGLIGIBLE < 2 * fall:
        return "the surplus by then is within reach of ordinary fluctuations"
    jump, nearer = (heavy_ruin(model, each, premium) for each in (surplus, surplus - 2 * fall))
    # The surplus is itself spread by √(variance·T), which favours the paths that lag.
    spread = min(math.sqrt(variance * horizon), surplus)
    around = sum(heavy_ruin(model, surplus + side * spread, premium) for side in (-1, 1)) / 2
    drift = max(
        math.exp(-(surplus**2) / (2 * variance * horizon)) * (capital < margin * horizon),
        math.exp(-surplus / (2 * fall)),
    )
    if max(nearer - jump, around - jump, drift) > _NEGLIGIBLE * jump:
        return "many moderate claims or one large cluster may bring it, as well as one large claim"
    return None


def later_ruin(
    model: Model, capital: float, premium: float, horizon: float
) -> tuple[float | None, str]:
    """The asymptotic probability of ruin after the horizon, where it holds, and a note on it."""
    lead = _NOT_INCLUDED.format(horizon)
    try:
        whole = heavy_ruin(model, capital, premium)
    except NotApplicableError:
        return None, f"{lead}, and no formula gives its size"
    if doubt := _doubt(model, capital, premium, horizon):
        return None, f"{lead}, and may be large. The heavy-tailed asymptotic is no guide: {doubt}"
    rest = max(whole - heavy_ruin(model, capital, premium, horizon), 0.0)
    return rest, f"{lead}, and adds about {rest:.3g} by the heavy-tailed asymptotic"


def _exact(
    model: Model, capital: float, premium: float, horizon: float
) -> tuple[float, float] | None:
    try:
        return exact.ruin_probability(
            model, capital, premium, horizon,
            tolerance=_TOLERANCE, most_seconds=_MOST_SECONDS, return_error=True,
        )  # fmt: skip
    except (AccuracyError, NotApplicableError):
        return None


def with_exact_remainder(
    estimate: Estimate, model: Model, capital: float, premium: float
) -> Estimate:
    """The estimate with its remainder from exact ruin, where there is no asymptotic to trust."""
    horizon = estimate.truncated_at
    if horizon is None or estimate.remainder is not None:
        return estimate
    if not (ever := _exact(model, capital, premium, math.inf)):
        return estimate
    lead, rest = _NOT_INCLUDED.format(horizon), None
    if within := _exact(model, capital, premium, horizon):
        rest, error = max(ever[0] - within[0], 0.0), ever[1] + within[1]
    elif math.isfinite(estimate.stderr):
        rest, error = max(ever[0] - estimate.value, 0.0), ever[1] + estimate.stderr
    adds = "" if rest is None else f", and adds {rest:.3g} ± {error:.1g}"
    note = f"{lead}{adds}: the exact probability at the infinite horizon is {ever[0]:.4g}"
    notes = tuple(note if each.startswith(lead) else each for each in estimate.notes)
    return replace(estimate, remainder=rest, notes=notes)
