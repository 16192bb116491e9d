"""The inversion integral (1/π)·Re ∫ remainder(ω)·kernel(ω)·exp(−iωx) dω, by Filon's method.

The integrand is held as polynomials on panels of frequency, after the phase that the mean gives it
is taken out. Each is integrated exactly against exp(−iωx), so the cost depends neither on x nor on
the baseline.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from hawkes_sim.exact.generating_functional import Tilt
from hawkes_sim.exact.spectrum import Spectrum
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.quadrature import (
    Array,
    fourier_moments,
    gauss_on,
    ladder,
    to_legendre,
    unresolved,
)

_ORDER = 16
_RATIO = 2.5
_NOISE = 1e-13
_MOST_PANELS = 900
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


def _hidden(logs: Array) -> Floats:
    """How large the transform may be between the nodes, where that is far more than at them."""
    ceiling = np.minimum((logs.real @ _FINE).max(axis=1) + 3 * unresolved(logs.real), 0)
    return np.where(ceiling > logs.real.max(axis=1) + 1, np.exp(ceiling), 0)


def _panels(spectrum: Spectrum, low: Floats, high: Floats, aim: float) -> Array:
    frequency, weights = gauss_on(low, high, _ORDER)
    logs, kernel = spectrum.logs(frequency), spectrum.kernel(frequency)
    panels = np.zeros(len(low), _PANEL)
    panels["low"], panels["high"] = low, high
    if spectrum.crowded:
        panels["centre"] = (logs.imag @ to_legendre(_ORDER)[:, 1]) * 2 / (high - low)
    remainder = spectrum.remainder(frequency, logs - 1j * frequency * panels["centre"][:, None])
    panels["coefficients"] = (remainder * kernel) @ to_legendre(_ORDER)
    reach = np.abs(kernel) * weights / np.pi
    panels["size"] = (np.abs(remainder) * reach).sum(axis=1)
    panels["mass"] = (np.abs(remainder) * weights).sum(axis=1) / np.pi
    rough = unresolved(remainder * kernel) * (high - low) / np.pi
    panels["error"] = rough + _hidden(logs) * reach.sum(axis=1)
    noise = _NOISE * (np.abs(logs + spectrum.log_scale) * np.exp(logs.real) * reach).sum(axis=1)
    panels["settled"] = ~(panels["error"] > aim / 20 + 30 * noise)
    peak = np.arange(len(low)), logs.real.argmax(axis=1)
    panels["peak"], panels["log"] = frequency[peak], logs[peak]
    return panels


def _resolve(spectrum: Spectrum, edges: Floats, aim: float, room: int) -> Array:
    """Halve panels until they are settled, or ``room`` of them have been computed."""
    panels = _panels(spectrum, edges[:-1], edges[1:], aim)
    room -= len(panels)
    while room > 1 and not panels["settled"].all():
        open_ = np.flatnonzero(~panels["settled"])
        worst = open_[np.argsort(-panels["error"][open_])[: room // 2]]
        low, high = panels["low"][worst], panels["high"][worst]
        middle = (low + high) / 2
        halves = _panels(spectrum, np.append(low, middle), np.append(middle, high), aim)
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


def _solver_error(spectrum: Spectrum, panels: Array) -> float:
    """What the error of the transform itself adds, from a sample of the panels that matter most."""
    reach = np.abs(spectrum.kernel(panels["peak"])) * (panels["high"] - panels["low"]) / np.pi
    weights = np.minimum(np.exp(panels["log"].real) * reach, 10 * panels["size"])
    order = np.argsort(panels["low"])
    order = order[weights[order] > 1e-16]
    if not len(order):
        return 0.0
    starts = np.unique(np.linspace(0, len(order), 96, endpoint=False).astype(int))
    sample = panels[order[starts]]
    probes = Tilt(spectrum.tilt + 1j * sample["peak"])
    errors = spectrum.solver.error(probes, sample["log"] + spectrum.log_scale)
    return float(errors @ np.add.reduceat(weights[order], starts))


def _beyond(spectrum: Spectrum, panels: Array, top: float) -> float:
    """The error of stopping at this frequency: by the decay so far, or by Esseen's inequality."""
    concentration = 2 * np.pi * panels["mass"].sum() / top
    if top < spectrum.last_revival:
        return concentration
    last, before = (
        panels["size"][
            (panels["high"] <= 1.001 * end) & (panels["high"] > 1.001 * end / _RATIO)
        ].sum()
        for end in (top, top / _RATIO)
    )
    decay = min(last / (before + 1e-300), 0.9)
    return min(concentration, 2 * last * max(decay, 0.3) / (1 - decay))


def _march(spectrum: Spectrum, edges: Floats, aim: float) -> tuple[Array, float]:
    """Resolve these panels, then higher frequencies for as long as that lowers the error."""
    end = math.pi / spectrum.span if spectrum.span else math.inf
    effort = _ORDER * spectrum.solver.effort(Tilt(np.zeros(1)))
    usual = len(edges) + int(np.clip(_MOST_EFFORT / effort, 80, _MOST_PANELS))
    panels = _resolve(spectrum, edges, aim, usual)
    best, top = (panels, math.inf), edges[-1]
    while True:
        rest = _beyond(spectrum, panels, top) if top < end else 0.0
        if (error := rest + panels["error"].sum()) < best[1]:
            best = panels, error
        # A transform that oscillates needs panels no wider than before.
        recent = np.count_nonzero(panels["high"] > 1.001 * top / _RATIO)
        count = int(recent * _RATIO) if recent > 3 and not spectrum.crowded else 1
        room = usual * (3 if 3e-6 < error < 3e-4 and usual < _MOST_PANELS else 1)
        stuck = len(panels) + count > room or not panels["settled"].all()
        # Even so, go on unrefined while the rest is sure to be overrated and cheap to rule out.
        hopeful = count == 1 and top < spectrum.last_revival < math.inf
        if (stuck and not hopeful) or top > 1e290 or not rest > 2 * aim:
            return best
        edges = np.linspace(top, min(_RATIO * top, end), count + 1)
        panels = np.append(panels, _resolve(spectrum, edges, aim, room - len(panels)))
        top = edges[-1]


def invert(spectrum: Spectrum, start: float, bulk: float, aim: float) -> Integral:
    """The integral from ``start`` on, for a transform that is mostly below frequency ``bulk``."""
    top = min(bulk, math.pi / spectrum.span) if spectrum.span else bulk
    edges = np.union1d(ladder(start or min(abs(spectrum.tilt), top / 2), top, _RATIO), [start])
    with np.errstate(all="ignore"):
        panels, error = _march(spectrum, edges, aim)
        error += _solver_error(spectrum, panels) + spectrum.atom_error
    return Integral(panels, math.inf if math.isnan(error) else float(error))
