"""The Laplace transform in the capital of W(u, z) = E exp(−q·time of ruin), for a premium rate c.

With A(s) the chain's generator (see ``resolvent``) and b the transform of the claims' tail,

    (q − cs − A(s))·Ŵ(s) = (ν + βz)·b(s) − c·W(0).

The matrix is singular at one s with Re s ≥ 0 for each state, and Ŵ is not. So the integral of Ŵ
around those points is 0, which is a linear system for W(0): the Wiener–Hopf condition for a
spectrally negative Markov additive process. It is solved by GMRES, at one banded solve for each
point of the contour. No root is ever found, so their bad conditioning does no harm.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from hawkes_sim.exact.ruin import resolvent
from hawkes_sim.exact.ruin.driven_counts import driven_transforms
from hawkes_sim.exact.ruin.truncated_chain import TruncatedChain
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import Array, gauss_on, ladder, unresolved

_ORDER = 16
_MOST_ENTRIES = 3e7
"""Panels times rates q times the entries of a system, beyond which no mesh is refined. It allows
a second or so."""


class Panels(NamedTuple):
    """Gauss nodes and weights, the integrands there, and a bound on what is not resolved."""

    nodes: Floats
    weights: Floats
    values: Array
    missed: Floats


def bisect(
    f: Callable[[Floats], Array], edges: Floats, rtol: float, atol: float, room: int
) -> Panels:
    """Halve panels until a polynomial fits each row of f, or ``room`` more have been made.

    A Gauss rule then has twice the digits of the fit.
    """
    low, high, done = edges[:-1], edges[1:], []
    while len(low):
        nodes, weights = gauss_on(low, high, _ORDER)
        parts = np.array_split(nodes, 1 + len(nodes) // 500)
        values = np.hstack([f(part.ravel()) for part in parts]).reshape(-1, *nodes.shape)
        rest = unresolved(values)
        rest = (rest * (rest > rtol * np.abs(values).max(axis=-1))).max(axis=0) * (high - low)
        bad = rest > max(atol, np.sort(rest)[-room // 4 - 1] if room // 4 + 1 < len(rest) else 0)
        bad &= room > 8
        room -= 2 * int(bad.sum())
        missed = np.repeat((rest * (rest > atol))[:, None] / _ORDER, _ORDER, axis=1)
        done.append((nodes[~bad], weights[~bad], missed[~bad], values[:, ~bad]))
        middle = (low + high)[bad] / 2
        low, high = np.append(low[bad], middle), np.append(middle, high[bad])
    nodes, weights, missed, values = (np.concatenate(x, axis=-2) for x in zip(*done, strict=True))
    return Panels(nodes.ravel(), weights.ravel(), values.reshape(len(values), -1), missed.ravel())


class RuinTransform:
    """W(0) and Ŵ, for the rates q of a list with one real part. That is above 0, or q is just 0."""

    def __init__(self, chain: TruncatedChain, rate: float, kills: Array, rtol: float) -> None:
        self.chain, self.rate, self.kills = chain, rate, kills
        nu = chain.model.immigration.baseline
        self.rates = nu, nu * chain.model.payment.immigrants, chain.decay
        entries = len(kills) * (chain.states * (chain.band + 6) + 50) + 5000 * (
            chain.driven_terms - 1
        )
        self.missed, self.room = 0.0, int(np.clip(_MOST_ENTRIES / entries, 800, 40000))
        self.at_zero = self._boundary(rtol)
        """c·W(0), by q and z."""

    def _transforms(self, s: Array) -> tuple[Array, Array, Array]:
        """A child's and an immigrant's by number of children, and E exp(−sY) − 1."""
        model, terms = self.chain.model, self.chain.driven_terms
        paid = model.payment.transform(-s, tabled=True)
        driven = 1 + paid[None]
        if terms > 1 and not model.offspring.proportional:
            first = driven_transforms(model.offspring, terms - 1, -s)
            driven = np.vstack([first, driven - first.sum(axis=0)])
        elif terms > 1:
            # Cauchy's formula. On this circle exp(−30) is aliased, and rounding grows by exp(7.5).
            size = 4 * terms
            radius = math.exp(-30 / size)
            y = model.offspring.per_claim * (
                radius * np.exp(2j * np.pi * np.arange(size) / size) - 1
            )
            first = np.concatenate(
                [
                    np.fft.fft(1 + model.payment.transform(-part[:, None], y, tabled=True))[
                        :, : terms - 1
                    ]
                    for part in np.array_split(s, 1 + s.size * size // 2**17)
                ]
            ).T / (size * radius ** np.arange(terms - 1)[:, None])
            driven = np.vstack([first, driven - first.sum(axis=0)])
        return *self.chain.transforms(driven), paid

    def _table(self, s: Array, weights: Array | float = 1.0) -> Floats:
        child, immigrant, paid = self._transforms(s)
        return resolvent.table(child, immigrant, -self.rate * s, -paid / s, weights)

    def _mixed(self, s: Array, given: Array, scale: float, mixture: Floats) -> Array:
        """A mixture over z of the solutions at each q and s."""
        laws, rows = self._table(s), []
        for kill, each in zip(self.kills, given, strict=True):
            blocks = resolvent.mix(resolvent.spread(each), laws, self.rates, kill, scale, mixture)
            rows.append(resolvent.unpack_rows(blocks, len(s))[0])
        return np.array(rows)

    def __call__(self, s: Array) -> Array:
        """Ŵ by q and s, mixed over the law of Z at time 0."""
        return self._mixed(s, -self.at_zero, 1.0, self.chain.start)

    def _contour(self, rtol: float) -> tuple[Array, Array]:
        """Points and weights around the Gershgorin discs, which hold the singular points.

        The contour is a rectangle with round corners. It passes midway between the imaginary axis
        and the nearest singular point, though for q = 0 it leaves out the one at 0.
        """
        (nu, _, beta), model = self.rates, self.chain.model
        gap = self.kills[0].real or beta * (1 - model.offspring.mean)
        left, discs = gap / 2 / self.rate, (nu + beta * self.chain.states) / self.rate
        radius = 1.3 * discs + 4 * left
        side = 1.2 * self.kills.imag.max() / self.rate + math.sqrt(2 * left * discs) + left
        arc = math.pi * radius

        def path(t: Floats) -> tuple[Array, Array]:
            """The point at arc length t, clockwise from the left, and the direction there."""
            length = np.abs(t)
            turned = np.exp(-1j * np.clip(length - side, 0, arc) / radius)
            height = np.minimum(length, side) - np.maximum(length - side - arc, 0)
            s = left + radius * (1 - turned) + 1j * height
            return np.where(t < 0, s.conj(), s), 1j * np.where(t < 0, turned.conj(), turned)

        def probe(t: Floats) -> Array:
            ones = np.ones((len(self.kills), self.chain.states), dtype=complex)
            mixture = (self.chain.start + 1 / self.chain.states) / 2
            return self.rate * self._mixed(path(t)[0], ones, 1.0, mixture)

        half = np.concatenate([
            ladder(min(2 * left, side / 2), side, 3),
            side + ladder(min(2 * side, arc / 4), arc, 2.5),
            [2 * side + arc],
        ])  # fmt: skip
        mesh = bisect(
            probe, np.concatenate([-half[::-1], [0], half]), rtol, rtol**2, self.room // 2
        )
        s, direction = path(mesh.nodes)
        self.missed += float(mesh.missed.sum())
        return s, self.rate * mesh.weights * direction / (2j * np.pi)

    def _stationary(self) -> Floats:
        """The truncated chain's stationary law, from the balance of flows across each level."""
        (nu, _, beta), states = self.rates, self.chain.states
        child, immigrant = (each[:, 0].real for each in self._transforms(np.zeros(1, complex))[:2])
        tails = [
            np.pad(np.cumsum(each[::-1])[::-1], (0, states + 1)) for each in (child, immigrant)
        ]
        law, z = np.eye(1, states)[0], np.arange(states)
        for n in range(1, states):
            upward = nu * tails[1][n:0:-1] + beta * z[:n] * tails[0][n + 1 : 1 : -1]
            law[n] = law[:n] @ upward / (beta * n * child[0])
            law /= max(law[n], 1)
        return law / law.sum()

    def _boundary(self, rtol: float) -> Array:
        states, (_, paid, beta) = self.chain.states, self.rates
        if not self.rate:
            return np.zeros((len(self.kills), states), dtype=complex)
        if self.kills[0]:
            stationary, claimed = np.zeros(states), 0.0
        else:
            # The condition at s = 0: in the long run, ψ(0) is the claims' share of the premium.
            stationary = self._stationary()
            claimed = float(stationary @ (paid + beta * np.arange(states)))
            claimed *= self.chain.model.payment.moment(1)
            if states == 1:
                return np.array([[claimed]], dtype=complex)
        laws, found = self._table(*self._contour(rtol)), []
        for kill in self.kills:

            def around(given: Array, scale: float = 0.0, kill: complex = kill) -> Array:
                sums = resolvent.integrate(resolvent.spread(given), laws, self.rates, kill, scale)
                return sums.sum(axis=2) @ [1, 1j] + stationary @ given

            system = scipy.sparse.linalg.LinearOperator((states, states), around, dtype=complex)
            known = around(np.zeros(states, dtype=complex), 1.0) + claimed
            x, failed = scipy.sparse.linalg.gmres(
                system, known, rtol=1e-11, restart=min(states, 200), maxiter=2
            )
            if failed:
                self.missed += float(np.abs(around(x) - known).max() / np.abs(known).max())
            found.append(x + (claimed - stationary @ x))
        return np.array(found)
