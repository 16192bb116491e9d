"""A table of any law's quantiles, for sampling by numerical inversion. It needs no Numba.

A law's cumulative hazard H = −log P(X > x) turns X into a standard exponential variate. On the axes
log H and log x, those of a Weibull plot, both tails of the usual laws are smooth, so a few hundred
polynomials give log x from log H. As in Derflinger, Hörmann and Leydold (2010, ACM TOMACS 20(4)),
the nodes are values of x, so no quantile has to be solved for. A piece is checked between its
nodes, and halved if it fails. A piece too narrow to matter is one value, which makes atoms exact.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from hawkes_sim.errors import AccuracyError
from hawkes_sim.model.laws.base import Floats, Law

ERROR = 1e-9
"""The relative error of both P(X > x) and P(X ≤ x). Pieces are checked against a quarter of it."""

ROUNDING = 2.0**-46
"""The relative change of x that is not counted as an error: 64 units in the last place, the least
in which a piece's nodes are distinct."""

SLACK = 2e-15
"""The absolute error allowed in P(X ≤ x) besides: a few roundings of a survival function near 1.

A bounded law that needs it is allowed as much in P(X > x), since it has no far tail to lose."""

START, LOW, HIGH, POWERS, ROW = 0, 1, 2, 3, 8
"""A piece's row: log H at its start, its least and greatest x, and the coefficients of d, ..., d⁵
in log(x/least), where d is log H less the start."""

GUIDE_FROM, GUIDE_SPAN = -12.0, 16.0
"""The range of log H that the guide table covers: all but 6 draws in a million."""

BODY_CELLS, BODY_ROW = 2048, 6
"""The cells of a ``body_table`` and the entries of each. Fewer cells leave more to the tails."""

_TINY = 1e-300
"""The least tail probability and the least positive value. Its reciprocal is the greatest value."""

_UNSEEN = 1e-30
"""The most probability that may lie beyond where a survival function underflows or turns to
noise. No run comes near to drawing so many values."""

_MOST_PIECES = 1 << 15
"""Smooth laws take about a thousand at most. Noise in a survival function takes ever more."""

_POINTS = (1 - np.cos(np.linspace(0, math.pi, 11))) / 2
"""Chebyshev points: the even ones are nodes, and the odd ones checks."""


def _refusal(law: Law, cause: str) -> AccuracyError:
    return AccuracyError(
        f"the {law.law} law cannot be sampled to a relative error of {ERROR:g}: {cause}. "
        "Truncate it, or choose another law"
    )


def _hazard(law: Law, x: Floats) -> Floats:
    """H, which is 745 where the survival function is 0."""
    low, high = law.support
    hazard, inside = np.where(x < low, 0.0, np.inf), (low <= x) & (x < high)
    hazard[inside] = -law.logsf(x[inside])
    return np.clip(hazard, 0.0, 745.0)


def _first_knots(law: Law) -> Floats:
    """Every hundredfold step between the far tails, the breakpoints, and both sides of an atom."""
    low, high = law.support
    exact = np.append([low, high], [] if law.atoms is None else law.atoms[0])
    steps = np.geomspace(_TINY, 1 / _TINY, 301)
    knots = np.unique(np.concatenate([[0], steps, law.breakpoints, exact, np.nextafter(exact, 0)]))
    knots = knots[(knots >= np.nextafter(low, 0)) & (knots <= min(high, steps[-1]))]
    # From the median outwards, because a formula may give anything far beyond its underflow.
    hazard, middle = _hazard(law, knots), np.searchsorted(knots, float(law.isf(0.5)))
    first = np.flatnonzero(hazard[:middle] < _TINY).max(initial=0)
    beyond = np.flatnonzero(~(hazard[middle:] < -math.log(_TINY)))
    return knots[first : middle + beyond[0] + 1 if beyond.size else None]


def _fit(d: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each row's polynomial through its nodes, by divided differences, and its misses between."""
    nodes, powers = d[:, ::2], y[:, ::2].copy()
    for k in range(1, 6):
        powers[:, k:] = np.diff(powers[:, k - 1 :]) / (nodes[:, k:] - nodes[:, :-k])
    for k in range(4, 0, -1):
        for j in range(k, 5):
            powers[:, j] -= nodes[:, k] * powers[:, j + 1]
    return powers, np.abs(polyval(d.T, powers.T, tensor=False).T - y)[:, 1::2]


def _interpolate(x: Floats, hazard: Floats, allowed: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Each piece's coefficients, and whether they pass."""
    y, d = np.log1p((x - x[:, :1]) / x[:, :1]), np.log(hazard / hazard[:, :1])
    powers, miss = _fit(d, y)
    slopes = np.diff(d[:, ::2]) / np.diff(y[:, ::2])
    close = (miss * slopes * hazard[:, 1::2] <= allowed[:, 1::2]) | (miss <= ROUNDING / 4)
    # The checks speak for the whole piece only if they are spread over it in H too.
    return powers[:, 1:], close.all(axis=1) & (slopes.max(axis=1) < 2 * slopes.min(axis=1))


def _pieces(law: Law, lower: float, upper: float, bias: float) -> Floats:
    """The rows in order, with these absolute errors allowed in P(X ≤ x) and in P(X > x)."""
    knots = _first_knots(law)
    low, high = knots[:-1], knots[1:]
    found, room, depth = [], _MOST_PIECES + 4 * knots.size, -math.log(_TINY)
    while low.size:
        width = np.log(high / low)
        x = np.where(low[:, None] > 0, low[:, None] * np.exp(width[:, None] * _POINTS), 0.0)
        x[:, -1] = high
        hazard = _hazard(law, x)
        allowed = (
            ERROR / 4 * np.minimum(hazard, 1) + lower + upper * np.expm1(np.minimum(hazard, 700))
        )
        mass, wanted = hazard[:, -1] - hazard[:, 0], hazard[:, 0] < depth
        single = (np.abs(mass) <= allowed[:, 0]) | (width <= ROUNDING) | (low == 0)
        powers, passed = _interpolate(x, hazard, allowed)
        done = single | (passed & (abs(bias) * width <= 1))
        # A kink fails a few short pieces at a time. Many are noise, at which a far tail may end.
        noisy = wanted & ~done & (hazard[:, 0] > -math.log(_UNSEEN)) & (mass < 0.5)
        if np.count_nonzero(noisy) > 64:
            wanted &= hazard[:, 0] < (depth := hazard[noisy, 0].min())
        split = wanted & ~done
        if (room := room - int(split.sum())) < 0:
            raise _refusal(law, f"its survival function is noisy near {np.median(high[split]):.3g}")
        if (undefined := wanted & done & np.isnan(mass)).any():
            raise _refusal(law, f"its survival function is undefined near {high[undefined][0]:.3g}")
        powers[single] = 0
        rows = np.column_stack([hazard[:, 0], np.where(single, high, low), high, powers])
        found.append(rows[wanted & done & (mass > 0)])
        low, high = np.append(low[split], x[split, 5]), np.append(x[split, 5], high[split])
    if law.atoms is not None and law.atoms[0][0] == 0:
        found.append(np.zeros((1, ROW)))
    rows = np.concatenate(found)
    rows = rows[rows[:, START] < depth]
    return rows[np.argsort(rows[:, HIGH])]


def _rows(law: Law, bias: float) -> Floats:
    """The pieces, then one for all that lies beyond them."""
    lower = SLACK if bias >= 0 else _TINY
    try:
        rows = _pieces(law, lower, 0.0, bias)
    except AccuracyError:
        if law.support[1] == math.inf:
            raise
        rows = _pieces(law, lower, SLACK, bias)
    end, last = rows[-1, HIGH], np.zeros(ROW)
    last[:POWERS] = _hazard(law, np.array([end]))[0], end, end
    # After an atom or a kink, the tail may truly drop to nothing.
    drops = end in law.breakpoints or (law.atoms is not None and end in law.atoms[0])
    reached = rows[-1, START] if last[START] == 745 and not drops else last[START]
    if law.support[1] == math.inf and reached < -math.log(_UNSEEN):
        raise _refusal(law, f"its tail is lost beyond {end:.3g}, at {math.exp(-reached):.2g}")
    rows = np.vstack([rows, last])
    rows[:, START] = np.log(np.maximum.accumulate(np.maximum(rows[:, START], _TINY)))
    return rows


def _envelope(law: Law, rows: Floats, bias: float) -> Floats:
    """Minus the share after each piece, of its probability times its greatest x^bias."""
    hazard = np.append(0.0, np.exp(rows[1:, START]))
    logs = np.log(-np.expm1(-np.diff(hazard, append=np.inf))) - hazard
    logs += bias * np.log(rows[:, HIGH if bias > 0 else LOW])
    weights = np.exp(logs - logs.max())
    sums = np.cumsum(weights[::-1])[::-1]
    # A single value at an open end stands for all beyond it, which can weigh 100 times as much.
    lumped = weights * (rows[:, LOW] == rows[:, HIGH])
    end, is_open = (
        (lumped[-2:], law.support[1] == math.inf) if bias > 0 else (lumped[:1], not law.support[0])
    )
    if is_open and not end.sum() <= ERROR / 100 * sums[0]:
        raise _refusal(
            law, f"a stationary start weights it by x^{bias:g}, and that moment is nearly infinite"
        )
    return -np.append(sums[1:], 0.0) / sums[0]


def quantile_table(law: Law, bias: float = 0.0) -> tuple[Floats, Floats]:
    """An index to the pieces, and their rows end to end, closed by an infinite start.

    Without a bias, the index is a guide table (Chen and Asau, 1974): where the row starts that
    holds the start of each equal cell of log H. With one, it is the ``_envelope``.
    """
    with np.errstate(all="ignore"):
        rows = _rows(law, bias)
        if bias:
            index = _envelope(law, rows, bias)
        else:
            # With eight cells to a piece, the search seldom takes a second step.
            cells = np.linspace(0, GUIDE_SPAN, max(2048, 8 * len(rows)), endpoint=False)
            cells[0] = -np.inf
            found = np.searchsorted(rows[1:, START], cells + GUIDE_FROM - 1e-12)
            index = ROW * found.astype(float)
    return index, np.append(rows, np.inf)


def body_table(table: Floats) -> Floats:
    """For each equal cell of p = P(X > x), a polynomial that gives x from the place in the cell.

    It spares most draws two logarithms, an exponential and a search. Where it would add over an
    eighth of the ``ERROR`` to the pieces', as in the tails and beside a kink, it gives −1.
    """
    rows, place = table[:-1].reshape(-1, ROW), np.tile(_POINTS, (BODY_CELLS, 1))
    p = (np.arange(BODY_CELLS)[:, None] + place) / BODY_CELLS
    with np.errstate(all="ignore"):
        log_hazard = np.log(-np.log(p))
        row = rows[np.searchsorted(rows[1:, START], log_hazard, side="right")]
        d = np.maximum(log_hazard - row[..., START], 0)
        growth = d * polyval(d, np.moveaxis(row[..., POWERS:], -1, 0), tensor=False)
        x = np.minimum(row[..., LOW] * np.exp(np.maximum(growth, 0)), row[..., HIGH])
        powers, miss = _fit(place, x)
        slopes = np.abs(np.diff(x[:, ::2]) / np.diff(p[:, ::2])).min(axis=1)
        passed = miss.max(axis=1) <= ERROR / 8 * np.minimum(p, 1 - p).min(axis=1) * slopes
    passed[[0, -1]] = False
    # A cell beside one that failed may end at a gap, into which it must not reach.
    powers[~(passed & np.roll(passed, 1) & np.roll(passed, -1))] = -np.eye(1, BODY_ROW)
    return powers.ravel()
