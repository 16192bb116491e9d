"""The likeliest way to ruin, from Chernoff's bound. It plans a solve, and is no part of a result.

ψ(u) is about the least over θ of the greatest over t of E exp(θ·(S(t) − u − premium by t)). The
best θ is the tilt under which ψ keeps its digits, and the tilted process shows how many unborn
children matter. With F(r) = E exp(θ·total of an unborn child within time r),

    F′ = β·(E[exp(θX)·F^K] − F).

Claims and branching ratios are capped where they bring ruin anyway, so heavy tails have a tilt too.
"""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from hawkes_sim.errors import AccuracyError
from hawkes_sim.exact.first_claims import mixed_over_years, smooth_edges, years
from hawkes_sim.exact.lattice import positive_median
from hawkes_sim.exact.ruin.truncated_chain import TruncatedChain, branching_law, initial_law, rule
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.model import replace
from hawkes_sim.model.premium import Premium
from hawkes_sim.numerics.quadrature import ladder

WIDENING = 1.4
"""Each widening multiplies the cut-offs by this. Less would check them less surely."""
_MOST_YEARS = 1000  # It bounds the memory of planning, to some hundreds of megabytes.
_MOST_TIMES = 64  # Added for a varying baseline. The time of planning grows with them.


class _Points(NamedTuple):
    """A law on a few values."""

    values: Floats
    logs: Floats

    def raised(self, power: float, cap: float, theta: Floats, paid: Floats) -> "_Points":
        """The values to a power, up to a cap, with the weights times exp(θ·paid) for each θ."""
        logs = theta[..., None] * paid + self.logs
        return _Points(np.minimum(self.values**power, cap), logs)

    def tilted(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The log transform, and the tilted mean and variance."""
        logs = theta[..., None] * self.values + self.logs
        top = logs.max(axis=-1)
        weights = np.exp(logs - top[..., None])
        total = weights.sum(axis=-1)
        mean = weights @ self.values / total
        return top + np.log(total), mean, np.abs(weights @ self.values**2 / total - mean**2)


@lru_cache(maxsize=64)
def _capped(law: Law | None, cap: float, cuts: tuple[float, ...] = ()) -> _Points:
    """The law of min(X, cap), gathered into bins that are a tenth of their distance from 0 wide."""
    if law is None or law.support[0] == law.support[1]:
        return _Points(np.array([min(law.support[0], cap) if law else 0.0]), np.zeros(1))
    edges = np.union1d(ladder(min(positive_median(law), cap) / 20, cap, 1.1), cuts)
    values, weights, beyond = rule(law, edges, 3)
    bins = np.searchsorted(edges, values)
    mass, moment = np.bincount(bins, weights), np.bincount(bins, weights * values)
    mass, moment = np.append(mass, beyond), np.append(moment, beyond * cap)
    kept = mass > 1e-300
    return _Points(moment[kept] / mass[kept], np.log(mass[kept] / mass.sum()))


class _Parent(NamedTuple):
    """E[exp(θX)·(1 + y)^K] − 1, and the tilted mean and variance of the Poisson mean of K."""

    gain: Floats
    mean: Floats
    variance: Floats


class Chernoff:
    """The bound for capitals up to ``top``, with claims capped at ``cap``.

    Capitals include the premium at time 0. An infinite horizon is replaced by a long one.
    """

    def __init__(self, model: Model, premium: Premium, top: float, cap: float) -> None:
        self.model, self.top, self.decay = model, top, model.offspring.decay or 0.0
        self.scale = positive_median(model.payment.law)
        self.claims = _capped(model.payment.law, max(cap, self.scale))
        self._cap = max(cap, self.scale)
        horizon, rate = premium.horizon, premium.rate or 0.0
        _, mean, variance = (float(each[0]) for each in self.claims.tilted(np.zeros(1)))
        if math.isinf(horizon):
            size, self.rate = 1 / (1 - model.offspring.mean), model.immigration.baseline
            drift = rate - self.rate * model.cluster_size * model.payment.moment(1)
            spread = self.rate * size**3 * (variance + mean**2) / drift
            horizon = 20 * ((top + spread) / drift + size / (self.decay or math.inf))
        immigration, self._years = model.immigration, years(model.immigration, horizon)
        if len(self._years) > _MOST_YEARS + 1:
            raise AccuracyError(
                f"with baseline_cv, exact ruin reaches {_MOST_YEARS:,} years, and the horizon is "
                f"{len(self._years) - 1:,} of them. Check `year`, or simulate"
            )
        self.rate = immigration.integral(horizon) / horizon
        self.horizon = horizon
        born = -math.expm1(-self.decay * horizon) or 1.0
        self._most_children = (10 + 2 * cap / mean) / born
        self.own = _capped(branching_law(model), self._most_children)
        early = min(horizon / 1000, 0.1 / (self.decay or 1e-300))
        self.times = np.union1d(np.linspace(0, horizon, 33), ladder(early, horizon / 8, 1.5))
        if immigration.varies:  # The bound can peak just after each rise of the baseline.
            edges = smooth_edges(immigration, horizon)
            count = min(2 * len(edges), _MOST_TIMES)
            chosen = np.linspace(0, len(edges) - 1, count - 1)
            self.times = np.union1d(self.times, np.interp(chosen, np.arange(len(edges)), edges))
        self.earned = premium(self.times * (1 - 1e-9)) - premium(self.times[:1])

    @cached_property
    def _start(self) -> _Points:
        """The law of Z at time 0, far enough out for any tilt that leaves a solve affordable."""
        law, states, model = np.ones(1), 256, self.model
        if past := model.immigration.past:
            law = initial_law(model, states + 3 * int(past.pending()))
        if model.immigration.stationary and (season := model.immigration.season):
            # A constant baseline that leaves as many unborn on average is close enough.
            memory = self.decay * (1 - model.offspring.mean) * season.period / (2 * np.pi) or 1.0
            gains = memory / (memory + 1j * np.arange(len(season.fourier)))
            baseline = model.baseline * max((season.fourier @ gains).real, 1e-12)
            model = replace(model, baseline=baseline, trend=None, season=None, exposure=None)
        while model.immigration.stationary and law[-1] > 1e-40 and states <= 1024:
            law, states = initial_law(model, states), 4 * states
        kept = np.flatnonzero(law > 1e-300)
        return _Points(kept.astype(float), np.log(law[kept]))

    @cached_property
    def _whole_claims(self) -> tuple[_Points, Floats]:
        """The claims, up to where their payment and their offspring are both capped, and those
        payments."""
        offspring, paid = self.model.offspring, self.model.payment.function
        if paid.identity:
            return self.claims, self.claims.values
        cuts = np.append(paid.knots[1:], paid.inverse([*self.claims.values, self._cap]))
        cuts = cuts[(cuts > 0) & (cuts < math.inf)]
        far = math.log(self._most_children / offspring.per_claim) / offspring.per_claim_power
        top = max(cuts.max(initial=0), math.exp(min(far, math.log(1e12 * self._cap))))
        claims = _capped(self.model.claims, top, tuple(cuts))
        return claims, np.minimum(paid(claims.values), self._cap)

    def _driver(self, theta: Any, y: Any) -> tuple[_Points, Any]:
        """What ``per_claim`` multiplies, and its tilt, under the weight exp(θX)·(1 + y)^K."""
        offspring = self.model.offspring
        if offspring.proportional:
            return self.claims, theta + offspring.per_claim * y
        cap = self._most_children / offspring.per_claim
        claims, paid = self._whole_claims
        driver = claims.raised(offspring.per_claim_power, cap, np.asarray(theta), paid)
        return driver, offspring.per_claim * y

    @np.errstate(over="ignore")
    def _parent(self, theta: Floats, y: Floats) -> _Parent:
        per_claim = self.model.offspring.per_claim
        driver, tilt = self._driver(theta, y)
        claim, own = driver.tilted(tilt), self.own.tilted(y)
        return _Parent(
            np.expm1(claim[0] + own[0]),
            own[1] + per_claim * claim[1],
            own[2] + per_claim**2 * claim[2],
        )

    def _immigrant(self, theta: Floats, y: Floats) -> _Parent:
        return self._parent(theta * self.model.payment.immigrants, y)

    def _child_gains(self, theta: Floats) -> Floats:
        """F − 1 at each time, by Rosenbrock's exponential Euler method."""
        y = np.zeros((len(self.times), len(theta)))
        for i, step in enumerate(self.decay * np.diff(self.times) if self.decay else ()):
            gain, mean, _ = self._parent(theta, y[i])
            slope = step * ((1 + gain) * mean - 1)
            y[i + 1] = y[i] + step * (gain - y[i]) * scipy.special.exprel(slope)
        return np.maximum(y, 1e-12 - 1)

    @cached_property
    def _immigrants(self) -> Floats:
        """[time, step of age, year]: the mean number of immigrants that are then of that age."""
        born = (self.times[:, None] - self.times)[..., None].clip(0)
        ends = self.model.immigration.integral(self._years)
        counts = np.clip(self.model.immigration.integral(born), ends[:-1], ends[1:])
        return -np.diff(counts, axis=1)

    def _by_year(self, gains: Floats) -> Floats:
        """[time, θ, year]: each year's part of the exponent, at a factor of 1."""
        means = np.minimum(np.nan_to_num((gains[1:] + gains[:-1]) / 2, nan=np.inf), 1e200)
        return means.T @ self._immigrants

    def exponents(self, theta: Floats) -> Floats:
        """log E exp(θ·(S(t) − premium by t)), by time and θ."""
        with np.errstate(all="ignore"):
            y = self._child_gains(theta)
            gains = self._immigrant(theta, y).gain
            logs = self._start.tilted(np.log1p(y))[0] - self.earned[:, None] * theta
            if self.model.immigration.varies or self.model.immigration.cv:
                logs += mixed_over_years(self.model.immigration, self._by_year(gains))
            else:
                steps = np.diff(self.times)[:, None] * (gains[1:] + gains[:-1]) / 2
                logs[1:] += self.rate * np.cumsum(steps, axis=0)
        return np.where(np.isnan(logs), math.inf, logs)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Tilts, closest around the best for the top capital, and the greatest exponent of each."""
        reach = max(self.top, self.scale)
        tilts, peaks = np.zeros(1), np.zeros(1)
        new = np.geomspace(0.01 / reach, 300 / min(self.claims.values[-1], self.scale), 24)
        for _ in range(3):
            tilts, first = np.unique(np.append(tilts, new), return_index=True)
            peaks = np.append(peaks, self.exponents(new).max(axis=0))[first]
            best = int(np.argmin(peaks - tilts * reach))
            low, high = tilts[max(best - 2, 0)], tilts[min(best + 1, len(tilts) - 1)]
            if (high - low) * reach < 2:
                break
            new = np.linspace(low, high, 18)[1:-1]
        return tilts, peaks

    @cached_property
    def tilt(self) -> float:
        """The best θ for the top capital, or for a typical claim if that is greater."""
        tilts, peaks = self._table
        return float(tilts[np.argmin(peaks - tilts * max(self.top, self.scale))])

    def log_bound(self, capitals: Floats) -> Floats:
        tilts, peaks = self._table
        return (peaks - np.multiply.outer(capitals, tilts)).min(axis=-1)

    def rise(self, chance: float) -> float:
        """How far the surplus may rise before ruin, but for about this share of ψ."""
        most = float(self.earned[-1])
        if not most:
            return 0.0
        rises, theta = most * np.geomspace(1e-4, 1, 100), np.geomspace(0.1, 1e4, 20) / most
        up = (self.exponents(-theta).max(axis=0) - np.outer(rises, theta)).min(axis=1)
        down = self.log_bound(self.top + rises) - self.log_bound(np.array(self.top))
        with np.errstate(invalid="ignore"):  # The cap hides how slowly a heavy tail falls.
            tail = self.model.payment.law.logsf(self.top + np.append(0, rises))
            down = np.fmax(down, tail[1:] - tail[0])
        index = self.model.offspring.tail.index
        down = np.maximum(down, -index * np.log1p(rises / max(self.top, self.scale)))
        return float(rises[np.minimum(up, 0) + down < math.log(chance)].min(initial=most))

    def _tilted_rates(self, theta: Floats, ages: Floats) -> Floats:
        """The baseline in each step up to the last of these times, the steps being those of age.

        Under the tilt a year's factor has the mean 1/(1 − cΛ). It is taken a deviation above that.
        """
        immigration, times = self.model.immigration, ages[-1] - ages[::-1]
        if not (immigration.varies or immigration.cv):
            return np.full(len(times) - 1, self.rate)
        with np.errstate(all="ignore"):
            gains = self._immigrant(theta, self._child_gains(theta)).gain
            logs = self._by_year(gains)[len(ages) - 1, 0]
        factors = (1 + immigration.cv) / np.maximum(1 - immigration.cv**2 * logs, 0.01)
        year = np.searchsorted(self._years[1:-1], (times[1:] + times[:-1]) / 2)
        means = np.maximum(np.diff(immigration.integral(times)), 0)
        return factors[year] * means / np.maximum(np.diff(times), 1e-300)

    @cached_property
    def _tilted_course(self) -> tuple[Floats, Floats, float, float]:
        """Under the tilt: the mean and the variance of Z up to the likeliest time of ruin, the mean
        number of claims, and the greatest F − 1."""
        tilts, peaks = self._table
        # The best tilt can be much greater than one that does nearly as well, and mislead.
        bounds = peaks - tilts * max(self.top, self.scale)
        theta = tilts[bounds <= bounds.min() + 0.5][:1]
        last = int(self.exponents(theta)[:, 0].argmax())
        # Ruin may come well after its likeliest time, and the tilt is slight where that is 0.
        times = self.times[self.times <= 3 * self.times[last]] if last > 1 else self.times
        with np.errstate(all="ignore"):
            y = self._child_gains(theta)[: len(times)][::-1, 0]
        child, immigrant = self._parent(theta, y), self._immigrant(theta, y)
        _, means, variances = (list(each) for each in self._start.tilted(np.log1p(y[:1])))
        claims, rates = 0.0, self._tilted_rates(theta, times)
        for i, step in enumerate(np.diff(times)[::-1], 1):
            first, k = rates[i - 1] * (1 + immigrant.gain[i]), (1 + y[i]) * immigrant.mean[i]
            births, c = self.decay * (1 + child.gain[i]) / (1 + y[i]), (1 + y[i]) * child.mean[i]
            pairs = (1 + y[i]) ** 2 * np.array([immigrant.variance[i], child.variance[i]])
            slope = min(births * (c - 1) * step, 5.0)
            once, twice = step * scipy.special.exprel([slope, 2 * slope])
            means.append(means[-1] * math.exp(slope) + first * k * once)
            mean = (means[-1] + means[-2]) / 2
            noise = first * (pairs[0] + k * k + k) + births * mean * (pairs[1] + c + (c - 1) ** 2)
            variances.append(variances[-1] * math.exp(2 * slope) + noise * twice)
            claims += (first + births * mean) * step
        return np.array(means), np.array(variances), claims, float(y.max())

    @property
    def claim_count(self) -> float:
        """The mean number of claims on the likeliest way to ruin."""
        return self._tilted_course[2]

    def chain(self, chance: float, widenings: int) -> TruncatedChain:
        """Cut-offs that should lose about this share of ψ, and then so many widenings."""
        if not self.model.offspring.mean:
            return TruncatedChain(self.model, 1, 1)
        means, variances, claims, y = self._tilted_course
        # Z is taken as negative binomial, which it is in a linear birth and death process.
        means = np.maximum(means, 1e-9)
        odds = np.clip(means / np.maximum(variances, 1e-9), 1e-9, 0.99)
        level = 1 - max(chance / math.sqrt(1 + claims), 1e-15)
        states = float(np.nanmax(scipy.special.nbdtrik(level, means * odds / (1 - odds), odds)))
        band, per_claim = 0.0, self.model.offspring.per_claim
        for law, theta, scale in (
            (self.own, y, 1.0),
            (*self._driver(self.tilt, y), per_claim),
        ):
            k = np.unique(np.geomspace(1, 1e6, 200).astype(int))[:, None]
            weights = scipy.special.softmax(law.logs + theta * law.values)
            tails = scipy.special.gammainc(k, scale * (1 + y) * law.values) @ weights
            band = math.hypot(band, k[tails * (1 + claims) > chance].max(initial=0))
        factor = WIDENING**widenings
        states = math.ceil(min(max(states, band) + 3, 1e9) * factor)
        return TruncatedChain(
            self.model, states, min(math.ceil((band + 2) * factor**0.6), states + 1)
        )

    def growth(self, theta: float, states: int, factor: float) -> float:
        """A bound on the rate at which the truncated chain's transform grows under a tilt.

        It is for the mean baseline, times this factor.
        """
        y = np.append(0, np.geomspace(1e-3, 1e3, 60))
        with np.errstate(all="ignore"):
            first, child = self._immigrant(np.array(theta), y), self._parent(np.array(theta), y)
            births = self.decay * (states - 1) * np.maximum(child.gain - y, 0) / (1 + y)
            return max(float(np.nanmin(factor * self.rate * first.gain + births)), 0.0)


chernoff = lru_cache(maxsize=16)(Chernoff)
"""The same, kept: both methods plan from it, and a cost is asked before a solve."""
