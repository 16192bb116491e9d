"""The inversion integral (1/π)·Re ∫ remainder(ω)·kernel(ω)·exp(−iωx) dω, by Filon's method.

The integrand is held as polynomials on panels of frequency, after the phase that the mean gives it
is taken out. Each is integrated exactly against exp(−iωx), so the cost depends neither on x nor on
the mean. See Filon, Proceedings of the Royal Society of Edinburgh 49, 1928, and Iserles and
Nørsett, Proceedings of the Royal Society A 461, 2005.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.numerics.quadrature import (
    Array,
    Floats,
    fourier_moments,
    gauss_on,
    ladder,
    to_legendre,
    unresolved,
)

_ORDER = 16  # The most that ``fourier_moments`` serves.
_RATIO = 2.5  # Over a panel of this ratio, that order resolves 1/ω to about 1e-9.
_NOISE = 1e-13  # The relative noise in a logarithm, which no halving removes.
# Budgets, by trial: about a second of work, for a transform that decays too slowly to finish.
MOST_PANELS = 900
_MOST_EFFORT = 2_000_000
_TERMS_AT_ONCE = 100_000
_FINE = to_legendre(_ORDER) @ legendre.legvander(np.linspace(-1, 1, 129), _ORDER - 1).T

_PANEL = np.dtype(
    [
        ("low", float),
        ("high", float),
        ("centre", float),  # The amount whose phase is taken out.
        ("coefficients", complex, _ORDER),
        ("size", float),  # The integral of the integrand's modulus, over π.
        ("mass", float),  # The same without the kernel.
        ("error", float),
        ("settled", bool),
        ("peak", float),  # The node at which the transform is largest, and its logarithm there.
        ("log", complex),
    ]
)


class Transform(Protocol):
    """E exp((tilt + iω)·S) / E exp(tilt·S), with its roughest part known in closed form."""

    tilt: float
    log_scale: float
    """log E exp(tilt·S)."""
    span: float | None
    """The spacing of the lattice on which S lives, if it does."""
    atoms_negligible: bool
    """Whether nothing is taken off, so that the phase of the mean can be."""
    hidden_jumps: float
    """Of the remainder's atoms beside a density, the largest over their Euclidean norm; or 0."""
    last_peak: float
    """The frequency beyond which the modulus cannot rise again in a narrow peak."""
    effort: int
    """The cost of one value, in array elements."""

    def logs(self, frequency: Floats) -> Array:
        """The logarithm of the whole transform, with a continuous imaginary part."""

    def log_error(self, frequency: Floats, logs: Array) -> Floats:
        """The estimated absolute error of these logarithms."""

    def remainder(self, frequency: Floats, logs: Array) -> Array:
        """The transform less the known part."""


def _kernel(cf: Transform, frequency: Floats) -> Array:
    """The transform of a step: 1/z, or its counterpart for a step between lattice points."""
    z = cf.tilt + 1j * frequency
    return cf.span / (2 * np.sinh(z * cf.span / 2)) if cf.span else 1 / z


def _hidden(logs: Array) -> Floats:
    """How large the transform may be between the nodes, where that is far more than at them."""
    ceiling = np.minimum((logs.real @ _FINE).max(axis=1) + 3 * unresolved(logs.real), 0)
    return np.where(ceiling > logs.real.max(axis=1) + 1, np.exp(ceiling), 0)


def _panels(cf: Transform, low: Floats, high: Floats, aim: float) -> Array:
    frequency, weights = gauss_on(low, high, _ORDER)
    logs, kernel = cf.logs(frequency), _kernel(cf, frequency)
    panels = np.zeros(len(low), _PANEL)
    panels["low"], panels["high"] = low, high
    if cf.atoms_negligible:
        panels["centre"] = (logs.imag @ to_legendre(_ORDER)[:, 1]) * 2 / (high - low)
    remainder = cf.remainder(frequency, logs - 1j * frequency * panels["centre"][:, None])
    panels["coefficients"] = (remainder * kernel) @ to_legendre(_ORDER)
    reach = np.abs(kernel) * weights / np.pi
    panels["size"] = (np.abs(remainder) * reach).sum(axis=1)
    panels["mass"] = (np.abs(remainder) * weights).sum(axis=1) / np.pi
    rough = unresolved(remainder * kernel) * (high - low) / np.pi
    panels["error"] = rough + _hidden(logs) * reach.sum(axis=1)
    noise = _NOISE * (np.abs(logs + cf.log_scale) * np.exp(logs.real) * reach).sum(axis=1)
    panels["settled"] = ~(panels["error"] > aim / 20 + 30 * noise)
    peak = np.arange(len(low)), logs.real.argmax(axis=1)
    panels["peak"], panels["log"] = frequency[peak], logs[peak]
    return panels


def _resolve(cf: Transform, edges: Floats, aim: float, room: int) -> Array:
    """Halve panels until they are settled, or ``room`` of them have been computed."""
    panels = _panels(cf, edges[:-1], edges[1:], aim)
    room -= len(panels)
    while room > 1 and not panels["settled"].all():
        open_ = np.flatnonzero(~panels["settled"])
        worst = open_[np.argsort(-panels["error"][open_])[: room // 2]]
        low, high = panels["low"][worst], panels["high"][worst]
        middle = (low + high) / 2
        halves = _panels(cf, np.append(low, middle), np.append(middle, high), aim)
        panels, room = np.append(np.delete(panels, worst), halves), room - len(halves)
    return panels


@dataclass(frozen=True)
class Integral:
    """The inversion integral over some panels, and its estimated error at any x."""

    panels: Array
    error: float

    def __call__(self, x: Floats) -> Floats:
        panels = self.panels[self.panels["size"] > 1e-16 * self.panels["size"].max()]
        half, middle = (panels["high"] - panels["low"]) / 2, (panels["high"] + panels["low"]) / 2
        parts = []
        for part in np.array_split(x.ravel(), 1 + x.size * len(panels) // _TERMS_AT_ONCE):
            gap = panels["centre"] - part[:, None]
            terms = np.einsum(
                "xpk,pk->xp", fourier_moments(gap * half, _ORDER), panels["coefficients"]
            )
            parts.append((terms * np.exp(1j * gap * middle)).real @ half / np.pi)
        return np.concatenate(parts).reshape(x.shape)


def _transform_error(cf: Transform, panels: Array) -> float:
    """What the error of the transform itself adds, from a sample of the panels that matter most."""
    reach = np.abs(_kernel(cf, panels["peak"])) * (panels["high"] - panels["low"]) / np.pi
    weights = np.minimum(np.exp(panels["log"].real) * reach, 10 * panels["size"])
    order = np.argsort(panels["low"])
    order = order[weights[order] > 1e-16]
    if not len(order):
        return 0.0
    starts = np.unique(np.linspace(0, len(order), 96, endpoint=False).astype(int))
    sample = panels[order[starts]]
    errors = cf.log_error(sample["peak"], sample["log"])
    return float(errors @ np.add.reduceat(weights[order], starts))


def _beyond(cf: Transform, panels: Array, top: float) -> float:
    """The error of stopping at this frequency: by the decay so far, or by Esseen's inequality."""
    concentration = 2 * np.pi * panels["mass"].sum() / top
    if top < cf.last_peak:
        return concentration
    last, before = (
        panels["size"][
            (panels["high"] <= 1.001 * end) & (panels["high"] > 1.001 * end / _RATIO)
        ].sum()
        for end in (top, top / _RATIO)
    )
    decay = min(last / (before + 1e-300), 0.9)
    return min(concentration, 2 * last * max(decay, 0.3) / (1 - decay))


def _march(cf: Transform, edges: Floats, aim: float, most: int) -> tuple[Array, float]:
    """Resolve these panels, then higher frequencies for as long as that lowers the error."""
    end = math.pi / cf.span if cf.span else math.inf
    effort = _ORDER * cf.effort
    usual = len(edges) + int(np.clip(_MOST_EFFORT / effort, 80, most))
    panels = _resolve(cf, edges, aim, usual)
    best, top = (panels, math.inf), edges[-1]
    while True:
        rest = _beyond(cf, panels, top) if top < end else 0.0
        if (error := rest + panels["error"].sum()) < best[1]:
            best = panels, error
        # A transform that oscillates needs panels no wider than before.
        recent = np.count_nonzero(panels["high"] > 1.001 * top / _RATIO)
        count = int(recent * _RATIO) if recent > 3 and not cf.atoms_negligible else 1
        room = usual * (3 if 3e-6 < error < 3e-4 and usual < MOST_PANELS else 1)
        stuck = len(panels) + count > room or not panels["settled"].all()
        # Even so, go on unrefined while the rest is sure to be overrated and cheap to rule out.
        hopeful = count == 1 and top < cf.last_peak < math.inf
        if (stuck and not hopeful) or top > 1e290 or not rest > 2 * aim:
            # A stop that looked good may lie in a dip. The mean modulus far out shows the jumps.
            jumps = panels["mass"][panels["high"] > 1.001 * top / _RATIO].sum() * np.pi / top
            return best[0], max(best[1], cf.hidden_jumps * jumps / (1 - 1 / _RATIO))
        edges = np.linspace(top, min(_RATIO * top, end), count + 1)
        panels = np.append(panels, _resolve(cf, edges, aim, room - len(panels)))
        top = edges[-1]


def invert(
    cf: Transform, start: float, bulk: float, aim: float, most: int = MOST_PANELS
) -> Integral:
    """The integral from ``start`` on, for a transform that is mostly below frequency ``bulk``."""
    top = min(bulk, math.pi / cf.span) if cf.span else bulk
    edges = np.union1d(ladder(start or min(abs(cf.tilt), top / 2), top, _RATIO), [start])
    with np.errstate(all="ignore"):
        panels, error = _march(cf, edges, aim, most)
        error += _transform_error(cf, panels)
    return Integral(panels, math.inf if math.isnan(error) else float(error))
