"""A few paths of the surplus, one of them ruined: a picture of what a ruin study counts.

They are plain paths, apart from those of the estimates. Where they would never show ruin at the
study's own capital, the picture takes another, and says so.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine import cost
from hawkes_sim.errors import HawkesError
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.studies.figures.charts import Panel, Series, spread

CAPTION = (
    "Four paths of the surplus: capital and premiums, less the claims. One is ruined. Claims of "
    "one colour are one cluster; the ruined path's costliest three are marked, and one of each "
    "other path."
)
_DRAWN = 60
_SURVIVORS = 3
_MARKED = 3
_MOST_EVENTS = 150
"""Expected in a path: more would hide the clusters, so the horizon is cut."""
_MOST_WORK = 3e6
_KNOTS = 200


class Surplus(NamedTuple):
    """What to draw. ``income`` is the premium by each time, before the treaties' prices."""

    model: Model
    capital: float
    income: Callable[[Floats], Floats]
    horizon: float
    setting: str = ""


class _Path(NamedTuple):
    """The surplus less the capital, on a grid and on both sides of each claim."""

    times: Floats
    gain: Floats
    claims: Floats
    """For each claim a row: its time, the gain just after it, its cluster and its cost."""


def _horizon(model: Model, horizon: float) -> float:
    """The study's horizon, or a round one by which few enough claims have come."""
    shorter = min(horizon, _MOST_EVENTS / model.immigration.baseline * 1e3)
    while not cost.expected_events(model, shorter) <= _MOST_EVENTS:
        shorter *= 0.8
    return horizon if shorter == horizon else float(f"{shorter:.2g}")


def _path(model: Model, income: Callable[[Floats], Floats], horizon: float, seed: int) -> _Path:
    from hawkes_sim.simulator import events

    listed = events(model, horizon=horizon, seed=seed, max_events=_MOST_WORK)
    when, paid = listed["time"].values, listed.get("net", listed["claim"]).values
    if "reinstatement_premium" in listed:
        paid = paid + listed["reinstatement_premium"].sum("treaty").values
    grid, spent = np.linspace(0, horizon, _KNOTS), np.append(0, np.cumsum(paid))
    times = np.concatenate([grid, when, when])
    outgo = np.concatenate([spent[np.searchsorted(when, grid, "right")], spent[:-1], spent[1:]])
    order = np.lexsort((outgo, times))
    after = income(when) - spent[1:]
    claims = np.column_stack([when, after, listed["cluster"].values, paid])
    return _Path(times[order], (income(times) - outgo)[order], claims)


def _paths(surplus: Surplus, horizon: float, seed: int) -> list[_Path]:
    """From the one with the greatest loss to the one with the least."""
    from hawkes_sim.pricing import priced

    model, grid = priced(surplus.model), np.linspace(0, horizon, _KNOTS)
    earned = surplus.income(grid) - sum(model.programme.price_rates) * grid
    work = 1 + cost.expected_events(model, horizon) + cost.start_work(model, horizon)
    seeds = np.random.SeedSequence(seed).generate_state(min(_DRAWN, int(_MOST_WORK / work)))
    paths = []
    for each in seeds.tolist():
        with suppress(HawkesError):  # A giant cluster could not be drawn anyway.
            paths.append(_path(model, lambda t: np.interp(t, grid, earned), horizon, each))
    return sorted(paths, key=lambda path: path.gain.min())


def _marks(path: _Path, capital: float, groups: range) -> list[Series]:
    """The claims of the costliest clusters that have several."""
    clusters, index, sizes = np.unique(path.claims[:, 2], return_inverse=True, return_counts=True)
    costs = np.bincount(index, path.claims[:, 3], clusters.size) * (sizes > 1)
    ranked = [each for each in np.argsort(-costs) if costs[each] > 0]
    members = (path.claims[index == each] for each in ranked)
    return [
        Series("marks", "", claims[:, 0], capital + claims[:, 1], group=group)
        for claims, group in zip(members, groups, strict=False)
    ]


def surplus_panel(surplus: Surplus, seed: int) -> Panel:
    """The ruined path is a middling one among those that are ruined, not the worst."""
    horizon = _horizon(surplus.model, surplus.horizon)
    paths = _paths(surplus, horizon, seed)
    losses, capital = -np.array([path.gain.min() for path in paths]), surplus.capital
    title = f"Capital {capital:,.4g}"
    if len(paths) > _SURVIVORS and not losses[0] > capital >= losses[-_SURVIVORS]:
        large = losses[min(2, len(paths) - _SURVIVORS - 1)] or losses[0]
        capital = float(f"{0.8 * abs(large):.2g}")
        often = "seldom" if losses[0] <= surplus.capital else "nearly always"
        title = f"Capital {capital:,.4g}: from {surplus.capital:,.4g}, ruin comes {often}"
    if horizon < surplus.horizon < math.inf:
        title += f"\nThe first {horizon:g} of the horizon {surplus.horizon:g}"
    ruined = [path for path, loss in zip(paths, losses, strict=True) if loss > capital]
    series = []
    for group, path in enumerate(spread(paths[len(ruined) :], _SURVIVORS + 2)[1:-1], _MARKED):
        series.append(Series("path", "survives", path.times, capital + path.gain))
        series += _marks(path, capital, range(group, group + 1))
    for path in ruined[len(ruined) // 2 :][:1]:
        series.append(Series("ruined", "ruined", path.times, capital + path.gain))
        series += _marks(path, capital, range(_MARKED))
        series.append(Series("reference", "", [0, horizon], [0, 0]))
    return Panel("Time $t$", "Surplus", series, title=surplus.setting + title)
