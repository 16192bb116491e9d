"""The maximum of the joint likelihood for given terms, by Fisher scoring within bounds."""

import math
from dataclasses import dataclass

import numpy as np

from hawkes_sim.calibration.joint import delays
from hawkes_sim.calibration.joint.surface import Evaluation, Surface
from hawkes_sim.calibration.joint.terms import Terms
from hawkes_sim.calibration.season_shape import RIDGE
from hawkes_sim.model.laws.base import Floats

MOST_VARIANCE = 1.5**2
MOST_SEASON = 11.5
"""The greatest logarithm of the season's factor: a little under what a model may have."""

# The greatest coefficient. Claims that all lie at one end would send a trend to infinity.
_STEEPEST = 50.0
_TOLERANCE = 1e-4
_MOST_STEPS = 60
# A fit is given up once this many times its predicted gain, plus the margin, would not be enough.
_OPTIMISM, _MARGIN = 3.0, 1.0
# Added to the information of a logarithm, so that one which the list hardly fixes moves by about 2.
_DAMPING = 0.25


@dataclass(frozen=True, eq=False)
class Maximum:
    """The best parameters for some terms."""

    terms: Terms
    values: dict[str, float]
    point: Evaluation
    surface: Surface
    """The one on whose cells ``point`` lies."""

    @property
    def log_likelihood(self) -> float:
        return self.point.value

    @property
    def branching(self) -> float:
        """The mean number of children of a claim."""
        return self.values.get("branching", 0.0) + self.values.get("per_claim", 0.0)

    @property
    def delay(self) -> tuple[float, float]:
        """The memory and the shape."""
        return math.exp(self.values["log_memory"]), math.exp(self.values.get("log_shape", 0.0))

    def pending(self, lags: Floats | float) -> Floats:
        """The share of a claim's children that come after these lags."""
        return np.asarray(delays.survival(str(self.terms.delay), lags, *self.delay))

    @property
    def covariance(self) -> Floats:
        return _inverse(self.point.information)


def bounds(terms: Terms, memories: tuple[float, float]) -> Floats:
    """The least and the greatest value of each parameter."""
    limits = {
        "level": (-math.inf, math.inf),
        "branching": (0.0, math.inf),
        "per_claim": (0.0, math.inf),
        "log_memory": np.log(memories),
        "log_shape": np.log(delays.SHAPES.get(str(terms.delay), (1, 1))),
        "variance": (1e-6, MOST_VARIANCE),
    }
    return np.transpose([limits.get(name, (-_STEEPEST, _STEEPEST)) for name in terms.parameters])


def maximise(
    surface: Surface,
    terms: Terms,
    start: dict[str, float],
    memories: tuple[float, float],
    needed: float = -math.inf,
) -> Maximum:
    """Climb from the start, but stop early if the log-likelihood is far short of ``needed``."""
    names, limits, surface = terms.parameters, bounds(terms, memories), surface.cut_for(terms)
    values = np.clip([start.get(name, 0.0) for name in names], *limits)
    design, waves = surface.design(terms), np.isin(names, terms.waves)
    ridge = np.where(np.isin(names, [*terms.waves, *terms.depths]), RIDGE, 0.0)
    while True:
        with np.errstate(all="ignore"):
            values, point = _climb(surface, terms, design, values, limits, ridge, needed)
        season = values[waves] @ design[waves[: len(design)]]
        if np.abs(season).max() <= MOST_SEASON:
            return Maximum(terms, dict(zip(names, values.tolist(), strict=True)), point, surface)
        ridge[waves] *= 2


def _climb(
    surface: Surface, terms: Terms, design: Floats, values: Floats, limits: Floats, ridge: Floats,
    needed: float,
) -> tuple[Floats, Evaluation]:  # fmt: skip
    logarithms = np.array([name.startswith("log_") for name in terms.parameters])
    reach = np.where(logarithms, 1.0, 5.0)

    def at(values: Floats) -> Evaluation:
        point = surface(terms, design, values)
        return point._replace(
            value=point.value - float(ridge @ values**2) / 2,
            gradient=point.gradient - ridge * values,
            information=point.information + np.diag(ridge + _DAMPING * logarithms + 1e-6),
        )

    point = at(values)
    for _ in range(_MOST_STEPS):
        if not np.isfinite(point.information).all():
            break
        step = _step(point, values, limits)
        gain = float(step @ point.gradient) / 2
        if gain < _TOLERANCE or point.value + _OPTIMISM * gain + _MARGIN < needed:
            break
        step /= max(1.0, np.max(np.abs(step) / reach))
        for length in 0.4 ** np.arange(8):
            moved = np.clip(values + length * step, *limits)
            if (trial := at(moved)).value > point.value:
                break
        else:
            break
        values, point, gained = moved, trial, trial.value - point.value
        if gained < _TOLERANCE:
            break
    return values, point


def _step(point: Evaluation, values: Floats, limits: Floats) -> Floats:
    """Newton's step in the parameters that it does not push through a bound where they lie."""
    free = np.ones(values.size, dtype=bool)
    while True:
        step = np.zeros(values.size)
        step[free] = _inverse(point.information[np.ix_(free, free)]) @ point.gradient[free]
        stuck = np.where(step < 0, values <= limits[0], values >= limits[1]) & free
        if not stuck.any():
            return step
        free &= ~stuck


def _inverse(information: Floats) -> Floats:
    """The inverse, made positive definite: away from the maximum the information need not be."""
    scales = 1 / np.sqrt(np.abs(np.diag(information)))
    roots, vectors = np.linalg.eigh(information * np.outer(scales, scales))
    vectors = scales[:, None] * vectors
    return (vectors / np.maximum(np.abs(roots), 1e-9)) @ vectors.T
