"""Examples of every law, each with an independent description by SciPy's own functions."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate, stats

from hawkes_sim import laws
from hawkes_sim.model.laws.base import Law


@dataclass
class Example:
    """A law that is these atoms plus these slices: (weight, SciPy distribution, low, high)."""

    law: Law
    slices: list[tuple[float, Any, float, float]] = field(default_factory=list)
    atoms: dict[float, float] = field(default_factory=dict)
    index: float = math.inf
    radius: float = math.inf

    def sf(self, x):
        total = sum(weight for value, weight in self.atoms.items() if value > x)
        for weight, twin, low, high in self.slices:
            beyond = twin.sf(np.clip(x, low, high)) - twin.sf(high)
            total += weight * beyond / (twin.sf(low) - twin.sf(high))
        return total

    def pdf(self, x):
        return sum(
            weight * twin.pdf(x) / (twin.sf(low) - twin.sf(high))
            for weight, twin, low, high in self.slices
            if low < x < high
        )

    def expect(self, function, kink=0.0):
        """By the tanh-sinh rule against the density."""
        total = sum(weight * function(np.float64(value)) for value, weight in self.atoms.items())
        for weight, twin, low, high in self.slices:
            mass = twin.sf(low) - twin.sf(high)
            inner = twin.isf(twin.sf(high) + mass * np.array([0.5, 1e-2, 1e-5]))
            edges = np.unique(np.clip([low, *inner, *np.ravel(kink), high], low, high))
            for a, b in pairwise(edges):
                with np.errstate(all="ignore"):
                    part = integrate.tanhsinh(
                        lambda x, t=twin: np.nan_to_num(function(x.real) * t.pdf(x.real)),
                        a, b, rtol=1e-12, minlevel=5,
                    )  # fmt: skip
                total += weight * part.integral / mass
        return total


def whole(twin, weight=1.0):
    return weight, twin, *twin.support()


class _ExpOfGamma:
    """2·exp(G), with G gamma of shape 1.7 and rate 3.5."""

    gamma = stats.gamma(1.7, scale=1 / 3.5)

    def support(self):
        return 2.0, math.inf

    def sf(self, x):
        return self.gamma.sf(np.log(x / 2))

    def isf(self, p):
        return 2 * np.exp(self.gamma.isf(p))

    def pdf(self, x):
        return self.gamma.pdf(np.log(x / 2)) / x


def twin(law, distribution, **known):
    return Example(law, [whole(distribution)], **known)


def scipy_law(name, **parameters):
    return laws.Scipy(name=name, parameters=parameters)


INF = math.inf
LOGNORMAL = laws.Lognormal(mu=0, sigma=1.2)
SPLICE = laws.Mixture(
    of=[laws.Constant(value=0.5), laws.Uniform(low=1, high=2), laws.Pareto(alpha=3.5, scale=4)],
    weights=[0.2, 0.5, 0.3],
)
# The first example of each law also goes through the simulator, the exact laws and the estimators.
EXAMPLES = {
    "constant": Example(laws.Constant(value=2), atoms={2: 1}),
    "empirical": Example(laws.Empirical(values=[3, 1, 1, 7]), atoms={1: 0.5, 3: 0.25, 7: 0.25}),
    "exponential": twin(laws.Exponential(mean=2), stats.expon(scale=2), radius=0.5),
    "gamma": twin(laws.Gamma(shape=2.5, rate=3), stats.gamma(2.5, scale=1 / 3), radius=3),
    "gamma-singular": twin(laws.Gamma(shape=0.4, rate=3), stats.gamma(0.4, scale=1 / 3), radius=3),
    "weibull": twin(laws.Weibull(shape=2.5, scale=2), stats.weibull_min(2.5, scale=2)),
    "weibull-heavy": twin(laws.Weibull(shape=0.6, scale=2), stats.weibull_min(0.6, 0, 2), radius=0),
    "lognormal": twin(
        laws.Lognormal(mu=0.3, sigma=0.8), stats.lognorm(0.8, scale=math.exp(0.3)), radius=0
    ),
    "uniform": twin(laws.Uniform(low=1, high=4), stats.uniform(1, 3)),
    "pareto": twin(laws.Pareto(alpha=3.5, scale=2), stats.pareto(3.5, 0, 2), index=3.5, radius=0),
    "lomax": twin(laws.Lomax(alpha=3.5, scale=2), stats.lomax(3.5, 0, 2), index=3.5, radius=0),
    "lomax-shifted": twin(
        laws.Lomax(alpha=3.5, scale=2, shift=5), stats.lomax(3.5, 5, 2), index=3.5, radius=0
    ),
    "loggamma": twin(
        laws.LogGamma(alpha=3.5, shape=1.7, scale=2), _ExpOfGamma(), index=3.5, radius=0
    ),
    "mixture": Example(
        laws.Mixture(
            of=[laws.Exponential(rate=2), laws.Gamma(shape=4, rate=1)], weights=[0.9, 0.1]
        ),
        [whole(stats.expon(scale=0.5), 0.9), whole(stats.gamma(4), 0.1)],
        radius=1,
    ),
    "mixture-with-an-atom-and-gaps": Example(
        SPLICE,
        [whole(stats.uniform(1, 1), 0.5), whole(stats.pareto(3.5, scale=4), 0.3)],
        {0.5: 0.2},
        index=3.5,
        radius=0,
    ),
    "truncated": Example(
        laws.Truncated(of=LOGNORMAL, low=1, high=12), [(1, stats.lognorm(1.2), 1, 12)]
    ),
    "truncated-far-out": Example(
        laws.Truncated(of=laws.Lognormal(mu=4.1, sigma=3.5), low=500),
        [(1, stats.lognorm(3.5, scale=math.exp(4.1)), 500, INF)],
        radius=0,
    ),
    "truncated-past-underflow": twin(
        laws.Truncated(of=laws.Exponential(rate=1), low=800), stats.expon(800), radius=1
    ),
    "truncated-normal": Example(
        laws.Truncated(of=stats.norm(1, 2), low=0), [(1, stats.norm(1, 2), 0, INF)]
    ),
    "truncated-nested": Example(
        laws.Truncated(of=laws.Truncated(of=SPLICE, high=1.5), low=0.1),
        [whole(stats.uniform(1, 0.5), 5 / 9)],
        {0.5: 4 / 9},
    ),
    "scipy": twin(
        scipy_law("burr12", c=2, d=2.5, scale=2), stats.burr12(2, 2.5, 0, 2), index=5, radius=0
    ),
    "scipy-light": twin(scipy_law("invgauss", mu=0.5), stats.invgauss(0.5), radius=2),
    "scipy-singular": twin(scipy_law("beta", a=0.5, b=0.7), stats.beta(0.5, 0.7)),
    "scipy-without-sf": twin(
        scipy_law("rice", b=0),
        stats.rayleigh(),
    ),
    "scipy-without-cdf": twin(
        scipy_law("geninvgauss", p=-0.5, b=2, scale=0.5), stats.invgauss(0.5), radius=2
    ),
    "scipy-discrete": Example(
        scipy_law("binom", n=2, p=0.5, loc=1), atoms={1: 0.25, 2: 0.5, 3: 0.25}
    ),
}
