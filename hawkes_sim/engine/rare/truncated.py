"""A heavy-tailed law cut off at a cap, below which it can be tilted upwards."""

import math

import numpy as np
import scipy

from hawkes_sim.engine.encoding import encode_law
from hawkes_sim.engine.rare import layout, records
from hawkes_sim.model import laws
from hawkes_sim.model.law import AtomicLaw, Floats, Law

_BINS = 96


class Nodes(AtomicLaw):
    """The nodes and weights of a quadrature rule, as a stand-in for a law."""

    law: str = "nodes"
    values: bytes
    weights: bytes

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.frombuffer(self.values), np.frombuffer(self.weights)

    def log_tilted_moment(self, theta: float, power: int = 0) -> float:
        values, weights = self.atoms
        top = max(theta * values[-1] - 300, 0)
        return top + math.log(weights @ (values**power * np.exp(theta * values - top)))


class Truncated:
    """A claim is an increasing function of a standard normal or exponential v, cut into bins."""

    def __init__(self, law: Law, cap: float) -> None:
        self._law, self._normal = law, isinstance(law, laws.Lognormal)
        low, high = -38.0 * self._normal, float(self._variable(np.array(cap)))
        claims = [*np.linspace(law.support[0], cap, _BINS), *law.isf(np.linspace(1e-3, 1, _BINS))]
        edges = [*np.linspace(low, high, _BINS), *self._variable(np.array(claims))]
        self._edges = np.unique(np.clip(edges, low, high))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        halves = np.diff(self._edges)[:, None] / 2
        v = self._edges[:-1, None] + halves * (nodes + 1)
        scale = math.sqrt(2 * math.pi) if self._normal else 1.0
        self._values = self._claim(v).ravel()
        self._log_weights = (np.log(halves * weights / scale) + self._log_density(v)).ravel()

    def _variable(self, x: Floats) -> Floats:
        if isinstance(self._law, laws.Lognormal):
            return (np.log(np.maximum(x, 1e-308)) - self._law.mu) / self._law.sigma
        return -self._law.logsf(x)

    def _claim(self, v: Floats) -> Floats:
        if isinstance(self._law, laws.Lognormal):
            return np.exp(self._law.mu + self._law.sigma * v)
        return self._law.isf(np.exp(-v))

    def _log_density(self, v: Floats) -> Floats:
        return -(v**2) / 2 if self._normal else -v

    def stand_in(self) -> Law:
        """The law of a claim given that it is below the cap."""
        weights = scipy.special.softmax(self._log_weights)
        return Nodes(values=self._values.tobytes(), weights=weights.tobytes())

    def record(self, tilt: float) -> Floats:
        """The law reweighted by exp(tilt·x) below the cap and by 0 above it, for a tilt ≥ 0."""
        left, right = self._edges[:-1], self._edges[1:]
        envelope = tilt * self._claim(right) + self._log_density(np.clip(0, left, right))
        survival = records.survival_of((right - left) * np.exp(envelope - envelope.max()))
        bins = records.table_record(np.arange(left.size, dtype=float), survival, 0, 0)
        log_mgf = scipy.special.logsumexp(self._log_weights + tilt * self._values)
        body = (encode_law(self._law), left.size, self._edges, envelope, bins)
        return records.record(layout.TRUNCATED, tilt, log_mgf, *body)
