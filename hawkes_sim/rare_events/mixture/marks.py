"""A law cut into bins of probability, which a proposal may reweight in any way.

A bin is an interval of the cumulative hazard H = −log P(X > x), and a draw within it is the law's
own quantile. So the likelihood ratio is the ratio of two chances of a bin, exactly, for any law.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.random.encoding import encode_quantiles
from hawkes_sim.model import counts, laws
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.numerics.quadrature import gauss_on
from hawkes_sim.rare_events.mixture import layout

_DEEPEST = 600.0
"""The last bin starts at this hazard at the latest, so that its chance does not underflow."""

_HAZARDS = np.concatenate([2.0 ** np.arange(-9, -3), np.arange(0, 1, 0.125), 1.15 ** np.arange(46)])
_STEPS = 32
"""The edges in H, and the even steps of size that add more. Finer bins follow a tilt better."""

_BANDS = 10
"""Each band of sizes takes tables of its own."""


class Mark(NamedTuple):
    """Bins, up to a last one that is open."""

    beyond: Floats
    """The chance of each bin or a later one, and then 0."""
    values: Floats
    """About the mean in each bin."""
    heavy: bool
    """Whether one large value is likelier than two of half its size."""

    @property
    def chances(self) -> Floats:
        return -np.diff(self.beyond)


def atom_hazards(law: Law) -> Floats:
    """H on both sides of each atom."""
    atoms = np.empty(0) if law.atoms is None else law.atoms[0]
    return -law.logsf(np.append(atoms, np.nextafter(atoms, -1)))


def _cut(
    hazard: Callable[[Floats], Floats], quantile: Callable[[Floats], Floats], top: float,
    atoms: Floats, more: Floats | None = None,
) -> Mark:  # fmt: skip
    with np.errstate(divide="ignore"):
        even = hazard(top * np.arange(1, _STEPS + 1) / _STEPS)
    atoms = np.unique(atoms.round(12))
    known = np.concatenate([even, atoms[-_STEPS:], [] if more is None else more])
    last = min(even[-1], known[np.isfinite(known)].max(initial=0), _DEEPEST)
    edges = np.unique(np.minimum(np.append(_HAZARDS, known), last).clip(0))
    edges = edges[np.diff(edges, prepend=-1) > 1e-6]
    beyond = np.append(np.exp(-edges), 0)
    chances, weights = gauss_on(beyond[1:], beyond[:-1], 3)
    values = (quantile(chances) * weights).sum(axis=1) / weights.sum(axis=1)
    far = min(top, 0.8 * values[-1])
    half, whole = hazard(np.array([far / 2, far]))
    return Mark(beyond, values, bool(1 < whole < 1.75 * half))


def bin_law(law: Law, top: float) -> Mark:
    """The bins of a law of amounts, of which the last starts at ``top`` at the latest."""
    low, high = law.support
    if low == high:
        return Mark(np.array([1.0, 0.0]), np.array([low], dtype=float), False)
    mark = _cut(lambda x: -law.logsf(x), law.isf, min(top, high), atom_hazards(law))
    return mark._replace(heavy=mark.heavy or not law.mgf_radius)


def bin_driving_claims(law: Law, paid: PiecewiseLinear, top: float) -> Mark:
    """The same for claims that are paid in part. The bins follow the payment too."""
    if law.support[0] == law.support[1]:
        return bin_law(law, top)
    top = min(top, law.support[1])
    sizes = paid.inverse(paid(top) * np.arange(_STEPS) / _STEPS)
    with np.errstate(divide="ignore"):
        more = -law.logsf(np.append(sizes, paid.knots[:_STEPS]))
    mark = _cut(lambda x: -law.logsf(x), law.isf, top, atom_hazards(law), more)
    return mark._replace(heavy=mark.heavy or not law.mgf_radius)


def size_bands(mark: Mark, power: float) -> NDArray[np.int64]:
    """Where the runs of bins start whose values to this power are about alike, and their end."""
    logs = abs(power) * np.log(mark.values.clip(1e-300))
    logs = np.minimum(logs, logs[mark.beyond[:-1] > 1e-6][-1]) - logs[0]
    band = np.floor(logs / max(logs[-1] / _BANDS, 0.4))
    return np.flatnonzero(np.diff(band, prepend=-1, append=math.inf))


def bin_own(own: counts.CountLaw, top: float) -> tuple[Mark, int, Floats]:
    """The bins of the own mark, and the form and the table from which the kernel draws it."""
    law = own.mixing if isinstance(own, counts.MixedPoisson) else None
    if law is not None and law.support[0] < law.support[1]:
        return bin_law(law, top), layout.QUANTILE, encode_quantiles(law)
    if law is not None or isinstance(own, counts.Constant) or not own.expectation:
        mark = bin_law(laws.Constant.model_construct(value=own.expectation), top)
        return mark, layout.FIXED, mark.values
    top = max(top, 4.0)
    with np.errstate(divide="ignore"):
        first = -np.log(own.sf(np.arange(16)))
        if isinstance(own, counts.DiscretePareto):
            alpha = own.alpha
            mark = _cut(
                lambda k: alpha * np.log1p(np.floor(k)), lambda p: np.ceil(p ** (-1 / alpha) - 1),
                top, first,
            )  # fmt: skip
            return mark._replace(heavy=True), layout.POWER_COUNT, np.array([float(alpha)])
        size = 64
        while own.sf(size - 1) > math.exp(-_DEEPEST - 40) and size < 1 << 22:
            size *= 2
        table = -np.log(own.sf(np.arange(size)))
    mark = _cut(
        lambda k: table[np.minimum(k, size - 1).astype(int)],
        lambda p: np.searchsorted(table, -np.log(p)).astype(float), top, first,
    )  # fmt: skip
    return mark, layout.COUNT_TABLE, table
