"""The law of a power X^p of a claim, and the joint transform of the two."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hawkes_sim.model.laws import far_tail
from hawkes_sim.model.laws.base import AtomicLaw, Atoms, Floats, Law
from hawkes_sim.model.laws.cells import cells, density_rule
from hawkes_sim.model.laws.composite import Mixture, cut_at
from hawkes_sim.model.laws.discrete import Constant
from hawkes_sim.model.laws.families import Exponential, LogGamma, Lognormal, Pareto, Weibull
from hawkes_sim.model.piecewise import WHOLE, PiecewiseLinear
from hawkes_sim.model.tails import PowerTail
from hawkes_sim.numerics.adaptive import log_values
from hawkes_sim.numerics.quadrature import gauss_on, ladder

_ORDER = 16
_DEEPEST = 1e8
"""The rule ends at this cumulative hazard, which a tilt within 10⁻⁶ of the radius stays below."""


class _Power(Law):
    """X^power, for an X that is discrete or has no atom."""

    law: str = "power"
    of: Law
    power: float

    def _raised(self, x: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.power(x, self.power)

    def _root(self, u: Any) -> Any:
        """The X with this power. Rounding must not put it below an atom."""
        with np.errstate(over="ignore"):
            return np.maximum(u, 0) ** (1 / self.power) * (1 + 1e-13 * self.of.discrete)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._raised(self.of.support).tolist()
        return low, high

    @cached_property
    def atoms(self) -> tuple[Floats, Floats] | None:
        return self.of.atoms and (self._raised(self.of.atoms[0]), self.of.atoms[1])

    def atoms_between(self, low: float, high: float) -> tuple[Floats, Floats] | None:
        atoms = self.of.atoms_between(self._root(low) if low >= 0 else low, self._root(high))
        return atoms and (self._raised(atoms[0]), atoms[1])

    @property
    def discrete(self) -> bool:
        return self.of.discrete

    @property
    def breakpoints(self) -> Floats:
        return self._raised(self.of.breakpoints)

    @property
    def tail(self) -> PowerTail:
        return self.of.tail.raised(self.power)

    @property
    def mgf_radius(self) -> float:
        radius = self.of.mgf_radius
        if self.power < 1 and radius:
            return math.inf
        if math.isfinite(radius if self.power > 1 else self.tail_index):
            return 0.0
        return far_tail.mgf_radius(self)

    def moment(self, power: float) -> float:
        return self.of.moment(power * self.power)

    def logsf(self, x: ArrayLike) -> Floats:
        return self.of.logsf(self._root(x))

    def isf(self, p: ArrayLike) -> Floats:
        return self._raised(self.of.isf(p))

    def logpdf(self, x: NDArray[Any]) -> NDArray[Any]:
        return self.of.logpdf(self._root(x)) + (1 / self.power - 1) * np.log(x) - np.log(self.power)


@lru_cache(maxsize=64)
def raised(law: Law, power: float) -> Law:
    """The law of X^power for a positive power, in the family of X where that has it."""
    if power == 1:
        return law
    given: Any = law
    if type(law) is Constant:
        return Constant(value=given.value**power)
    if type(law) is Exponential:
        return Weibull(shape=1 / power, scale=given.expectation**power)
    if type(law) is Weibull:
        return Weibull(shape=given.shape / power, scale=given.scale**power)
    if type(law) is Lognormal:
        return Lognormal(mu=given.mu * power, sigma=given.sigma * power)
    if type(law) in (Pareto, LogGamma):
        changes = {"alpha": given.alpha / power, "scale": given.scale**power}
        return type(law).model_validate(given.model_dump() | changes)
    if isinstance(law, AtomicLaw):
        return Atoms.of(law.atoms[0] ** power, law.atoms[1])
    if law.components[0][1] is law:
        return _Power(of=law, power=power)
    weights, parts = zip(*law.components, strict=True)
    return Mixture.model_construct(of=tuple(raised(each, power) for each in parts), weights=weights)


def _density_nodes(law: Law, power: float, *, cut: bool) -> tuple[Floats, Floats]:
    """A Gauss rule and its log weights, with cells that close in on both ends of the support.

    A law that was ``cut`` at a limit can be tilted right up to it, so its rare cells count too.
    """
    (low, high), body = law.support, cells(law)
    ratio = 1.15 if law.mgf_radius or raised(law, power).mgf_radius else 2.0
    near = (body[-1] - low) * 0.5 ** np.arange(1, 44)
    ends = [low + near, high - near[math.isinf(high) * near.size :]]
    edges = np.unique(np.concatenate([body, ladder(body[-1] / 1e3, body[-1], ratio), *ends]))
    edges = edges[(edges >= low) & (edges <= body[-1])]
    nodes, weights = density_rule(law, edges[:-1], edges[1:], _ORDER)
    with np.errstate(divide="ignore"):
        logs = np.log(weights / weights.sum())
    if cut:
        rare = (law.sf(edges[:-1]) < 1e-4) & (edges[1:] < high * (1 - 1e-6))
        widths = gauss_on(edges[:-1][rare], edges[1:][rare], _ORDER)[1]
        logs[rare] = np.log(widths) + log_values(law.logpdf, nodes[rare])
    if body[-1] < (end := min(far_tail.reach(law), 1e200 ** (1 / max(power, 2)))):
        edges = ladder(body[-1], end, ratio)
        edges = edges[: np.count_nonzero(log_values(law.logsf, edges) > -_DEEPEST) + 1]
        far, widths = gauss_on(edges[:-1], edges[1:], _ORDER)
        nodes = np.vstack([nodes, far])
        logs = np.vstack([logs, np.log(widths) + log_values(law.logpdf, far)])
    return nodes.ravel(), logs.ravel()


@lru_cache(maxsize=64)
def tilted_rule(law: Law, power: float, paid: PiecewiseLinear) -> tuple[Floats, Floats]:
    """paid(X) and X^power at the nodes of a rule that follows any tilt, and its log weights."""
    values, logs = [], []
    for share, part in cut_at(law, paid.knots):
        if part.atoms is None:
            nodes, weights = _density_nodes(part, power, cut=not paid.identity)
        else:
            nodes, weights = part.atoms[0], np.log(part.atoms[1])
        values.append(nodes)
        logs.append(weights + math.log(share))
    x = np.concatenate(values)
    return np.array([paid(x), x**power]), np.concatenate(logs)


def joint_diverges(law: Law, power: float, theta: Any, tilt: Any) -> Any:
    """Whether E exp(θX + tilt·X^power) is infinite. The higher power decides, if it is there."""
    if power == 1:
        return (theta + tilt > 0) & (theta + tilt >= law.mgf_radius)
    by_claim = (theta > 0) & (theta >= law.mgf_radius)
    by_power = (tilt > 0) & (tilt >= raised(law, power).mgf_radius)
    if power < 1:
        return np.where(theta == 0, by_power, by_claim)
    return np.where(tilt == 0, by_claim, by_power)


def jointly_tilted(
    law: Law, power: float, theta: float, tilt: float, paid: PiecewiseLinear = WHOLE
) -> tuple[float, float, float]:
    """log E exp(θY + tilt·X^power) for Y = paid(X), and the means of Y and X^power under it.

    Unless the whole claim is paid, θ and the tilt may not both be 0.
    """
    if not (theta or tilt):
        return 0.0, law.expectation, law.moment(power)
    if tilt == -math.inf or (theta == -math.inf and paid.slopes[0]):
        return law.tilted(-math.inf)[0], 0.0, 0.0
    far = paid.slopes[-1] and paid.slopes[-1] * theta
    if math.inf in (theta, tilt) or joint_diverges(law, power, far, tilt):
        return math.inf, math.inf, math.inf
    values, logs = tilted_rule(law, power, paid)
    with np.errstate(over="ignore", invalid="ignore"):
        exponents = np.where(values[0] > 0, theta * values[0], 0) + tilt * values[1]
        top = float(np.max(exponents + logs))
        weights = np.exp(exponents + logs - top)
    if top == -math.inf:
        return top, 0.0, 0.0
    beyond_the_rule = math.isinf(law.support[1]) and weights[values[1].argmax()] > 1e-12
    if not top < math.inf or (beyond_the_rule and max(far, tilt) > 0):
        return math.inf, math.inf, math.inf
    log_transform = top + math.log(weights.sum())
    if abs(log_transform) < 0.5:  # Keeps the relative error small near 0.
        plain = np.exp(logs)
        near = plain * np.expm1(np.minimum(exponents, 1))
        excess = np.where(exponents < 1, near, weights * math.exp(top) - plain)
        log_transform = math.log1p(excess.sum())
    claim, driver = (values @ weights / weights.sum()).tolist()
    return log_transform, claim, driver
