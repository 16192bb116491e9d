"""The claims that a stationary past leaves pending, under a tilt that is exact and cheap.

The past's families, each the pending claims of one cluster, are a Poisson process. To multiply the
rate of a family by 1 + Σ a(t), summed over its claims, add a second Poisson process: pending claims
at a(t) times their mean rate, each with the family that grows around it. That is the Palm
distribution (Last and Penrose 2017, chapter 9), and its mass is a first moment, so it is known.
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from hawkes_sim.engine.random.lanes import new_stream
from hawkes_sim.engine.random.streams import Stream, split_key
from hawkes_sim.engine.simulation.labels import BY_FAMILY
from hawkes_sim.engine.simulation.stationary_start import StationaryStart
from hawkes_sim.engine.simulation.workspace import GENERATION, GROUP, Ints, Records, Workspace
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.model import replace
from hawkes_sim.numerics.quadrature import gauss_on
from hawkes_sim.rare_events.hazard_table import hazard_table
from hawkes_sim.rare_events.mixture.marks import atom_hazards
from hawkes_sim.rare_events.table_layout import PendingClaims

_SAMPLE = 500
"""The pending claims from which the size of a family is guessed."""


def _limited_mean(law: Law, limits: Floats) -> Floats:
    """E min(X, limit), as exact as the ``hazard_table``."""
    if law.discrete:
        return law.expectation - law.stop_loss(limits)
    x, hazard = hazard_table(law)
    areas = np.diff(x) * np.exp(-hazard[:-1]) * scipy.special.exprel(-np.diff(hazard))
    at = np.maximum(np.searchsorted(x, limits, side="right") - 1, 0)
    rise = np.interp(limits, x, hazard) - hazard[at]
    rest = (limits - x[at]) * np.exp(-hazard[at]) * scipy.special.exprel(-rise)
    return x[0] + np.append(0, areas.cumsum())[at] + rest


def mean_pending(model: Model, times: Floats) -> Floats:
    """The mean number of claims by each time whose parents came before time 0."""
    offspring, claims = model.offspring, model.payment.claims
    scales, children = np.ones(1), np.array([offspring.mean])
    if offspring.delay_power:
        edges = np.union1d(np.append(0, np.geomspace(1e-9, 300, 1000)), atom_hazards(claims))
        edges = edges.clip(0, 300)
        hazards, weights = gauss_on(edges[:-1], edges[1:], 3)
        sizes = claims.isf(np.exp(-hazards.ravel())).clip(1e-100, 1e100)
        scales, children = sizes**offspring.delay_power, (weights * np.exp(-hazards)).ravel()
        children *= offspring.own.expectation + offspring.driven_mean(sizes)
    parents = model.immigration.rate / (1 - offspring.branching_ratio)
    return parents * _limited_mean(offspring.delay, times[:, None] / scales) @ (children * scales)


def _families(
    start: StationaryStart, stream: Stream, copies: int, space: Workspace
) -> tuple[Records, Ints, NDArray[np.bool_]]:
    """The pending claims of so many pasts, each one's family, and whether it is the first there."""
    parts = [each.copy() for each in start.pending(stream, copies, space)]
    found = np.concatenate([np.empty(0, GROUP), *parts])
    first = np.diff(found["label"] % GENERATION, prepend=-1) != 0
    return found, first.cumsum() - 1, first


def _from_time(model: Model, time: float) -> Model:
    """The stationary model whose time 0 is this one's ``time``."""
    if not (season := model.immigration.season):
        return model
    turns = np.arange(1, len(season.harmonics) + 1) * (time / season.period % 1)
    waves = season.harmonics @ [1, 1j] * np.exp(-2j * math.pi * turns)
    moved = {"cos": tuple(waves.real.tolist()), "sin": tuple(waves.imag.tolist())}
    return replace(model, season={"period": season.period} | moved)


class Past:
    """The claims after the first edge whose parents came before it."""

    def __init__(self, model: Model, edges: Floats) -> None:
        self._edges, span = edges, float(edges[-1] - edges[0])
        self._plain = StationaryStart(_from_time(model, edges[0]), span, BY_FAMILY)
        self.means, self.siblings = np.zeros(edges.size - 1), 0.0
        """The mean number in each cell that a tilt can reach, and of others in one's family."""
        if not (edges[0] or model.immigration.season):
            self._palm = StationaryStart(model, span, BY_FAMILY, size_biased=True)
            self.means = np.diff(mean_pending(model, edges)).clip(0)
            copies = math.ceil(_SAMPLE / max(self.means.sum(), 1e-3))
            first = _families(self._palm, new_stream(split_key(0), 0), copies, Workspace(0))[2]
            self.siblings = max(first.size / max(first.sum(), 1) - 1, 0.0)

    def draw(
        self, stream: Stream, factors: Floats, tilts: Ints, random: np.random.Generator,
        space: Workspace,
    ) -> PendingClaims:  # fmt: skip
        """For paths under these tilts, whose a(t) are the columns of ``factors``.

        A row has a fourth entry, which is 1 for the first claim of a family.
        """
        found, family, first = _families(self._plain, stream, tilts.size, space)
        parts = [(found, first, random.integers(tilts.size, size=first.sum())[family])]
        for tilt in np.flatnonzero(factors.any(axis=0)):
            if not (paths := np.flatnonzero(tilts == tilt)).size:
                continue
            copies = math.ceil(paths.size * factors[:, tilt].max())
            found, family, first = _families(self._palm, stream, copies, space)
            cell = np.searchsorted(self._edges[1:-1], found["time"][first], side="right")
            kept = (random.random(cell.size) * copies < paths.size * factors[cell, tilt])[family]
            owner = random.choice(paths, cell.size)[family]
            parts.append((found[kept], first[kept], owner[kept]))
        found, first, owner = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(owner, kind="stable")
        rows = [found["time"] + self._edges[0], found["left"], found["scale"], first]
        bounds = np.searchsorted(owner[order], np.arange(tilts.size + 1))
        return PendingClaims(bounds, np.column_stack(rows)[order])
