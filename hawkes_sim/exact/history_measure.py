"""The mean measure of a history's children, in a form whose cost does not grow with its length.

It is Σ k_i·W(du − t_i). The part with a density is fitted to its cumulative mass, which is finite
where the density is not. An atom becomes a very narrow panel just before its time, so that a child
at the end of the window, or at an age where a cluster's law jumps, falls on the right side.
"""

import math
from functools import lru_cache

import numpy as np

from hawkes_sim.exact.lattice import density_breaks
from hawkes_sim.model.history import PastParents
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.measure import NARROW, PanelMeasure, fit_measure
from hawkes_sim.numerics.quadrature import ranges

_AIM = 1e-11
# Budgets, by trial: a few seconds. Past them each atom or kink is small, and is left to the fit.
_MOST_ATOMS = 2**16
_MOST_WORK = 4_000_000  # Panels times parents.
_PANELS = (150, 4000)


def _components(past: PastParents) -> list[PastParents]:
    """The parents under each component of the delay, less those with next to nothing pending."""
    found = []
    for weight, delay in past.delay.components:
        pending = past.means * delay.sf(-past.times / past.scales)
        if (kept := pending > 1e-17 * pending.mean()).any():
            means = weight * past.means[kept]
            found.append(PastParents(past.times[kept], means, past.scales[kept], delay))
    return found


@lru_cache(maxsize=8)
def first_birth(past: PastParents) -> float:
    """A time before which no child comes, and just after which one can."""
    first = math.inf
    for part in _components(past):
        waits = np.full(len(part.times), part.delay.support[0])
        if part.delay.atoms is not None:
            values = part.delay.atoms[0]
            waits = values[np.searchsorted(values, -part.times / part.scales, side="right")]
        first = min(first, np.min(part.times + part.scales * waits * (1 - NARROW)))
    return max(float(first), 0.0)


def _atoms(part: PastParents, horizon: float) -> PanelMeasure | None:
    """The children of a discrete delay, unless their times are too many to list."""
    assert part.delay.atoms is not None
    values, chances = part.delay.atoms
    width = NARROW * (horizon - part.times.min())
    first, last = (
        np.searchsorted(values, (end - part.times) / part.scales, side="right")
        for end in (0, horizon + width)
    )
    if (last - first).sum() > 100 * _MOST_ATOMS:
        return None
    parent, atom = ranges(first, last)
    times = part.times[parent] + part.scales[parent] * values[atom]
    cells, cell = np.unique(np.floor(times / width - 1.5).clip(0), return_inverse=True)
    if len(cells) > _MOST_ATOMS:
        return None
    edges = np.unique(np.concatenate([[0, horizon], cells * width, (cells + 1) * width]))
    panel = np.searchsorted(edges, cells * width)[cell]
    masses = np.bincount(panel, part.means[parent] * chances[atom], len(edges) - 1)
    return _Steps(edges, (masses / np.diff(edges))[:, None, None])


class _Steps(PanelMeasure):
    """A density that is constant on each panel, and so has no error."""

    @property
    def crude(self) -> PanelMeasure:
        return self


def _fitted(part: PastParents, horizon: float) -> PanelMeasure:
    room = int(np.clip(_MOST_WORK / len(part.times), *_PANELS))
    kinks = (part.times[:, None] + part.scales[:, None] * density_breaks(part.delay)).ravel()
    kinks = np.unique(kinks[(kinks > 0) & (kinks < horizon)])
    edges = np.union1d([0, horizon], kinks if len(kinks) <= room else [])
    pending = float(part.pending())
    return fit_measure(lambda u: part.born_by(u)[:, None], edges, _AIM, 1e-14 * pending, room)


@lru_cache(maxsize=8)
def children(past: PastParents, horizon: float) -> tuple[PanelMeasure, ...]:
    """Measures on (0, horizon] whose sum is that of the children."""
    return tuple(
        (_atoms(part, horizon) if part.delay.discrete else None) or _fitted(part, horizon)
        for part in _components(past)
    )


def birth_rate(past: PastParents, t: Floats) -> Floats:
    """The density of the children's measure just before each time, or just after 0."""
    total = np.zeros(t.size)
    for part in _components(past):
        low, high = part.delay.support
        for k, time in enumerate(() if part.delay.discrete else t.ravel()):
            waits = np.maximum((time - part.times) / part.scales, 1e-300)
            inside = (waits > low) & (waits <= high)
            total[k] += (
                np.exp(part.delay.logpdf(waits[inside])) @ (part.means / part.scales)[inside]
            )
    return total.reshape(t.shape)
