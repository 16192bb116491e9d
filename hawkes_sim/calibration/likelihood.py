"""The likelihood of a Hawkes process with exponential delays, in linear time.

With baseline ν, branching ratio κ and decay β, and no claim before 0, the intensity is
λ(t) = ν + κβ·A(t), where A(t) = Σ exp(−β(t − tᵢ)) over the claims strictly before t, and

    log L = Σ log λ(tᵢ) − νT − κC,    C = Σ (1 − exp(−β(T − tᵢ))).

At the maximum over ν and κ the expected count νT + κC equals n. With p = κC/n the share of
triggered claims, the gain over the Poisson process is then Σ log(1 + p·uᵢ), uᵢ = TβA(tᵢ)/C − 1.
That is concave in p, so only the decay can have several peaks.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.simd.jit import kernel
from hawkes_sim.model.laws.base import Floats

_ROUNDING = 4 * np.finfo(float).eps
# Beyond this, exp(−x) adds nothing, and subnormal results would be slow.
_FADED = 200.0


class Slice(NamedTuple):
    """The best baseline and branching ratio at one decay."""

    decay: float
    baseline: float
    branching: float
    gain: float
    """The log-likelihood above that of the best Poisson process."""
    baseline_error: float
    """The standard error if the decay were known."""
    branching_error: float


class Likelihood:
    """The likelihood of sorted times in [0, horizon].

    ``relative`` is a varying baseline at each claim, over its mean. Only ``maximise`` heeds it.
    """

    def __init__(self, times: Floats, horizon: float, relative: Floats | None = None) -> None:
        self.times, self.horizon, self._relative = times, horizon, relative
        self.gaps = np.diff(times, prepend=times[0])
        self.gaps[self.gaps <= _ROUNDING * horizon] = 0.0
        self.poisson = times.size * (math.log(times.size / horizon) - 1)
        self._share = 0.3

    def excitation(self, decay: float) -> tuple[Floats, float]:
        """A at each claim, and C."""
        fading = np.multiply(self.gaps, -decay)
        np.exp(np.maximum(fading, -_FADED, out=fading), out=fading)
        last = _accumulate(self.gaps, fading)
        return fading, self.times.size - last * math.exp(-decay * (self.horizon - self.times[-1]))

    def __call__(self, baseline: float, branching: float, decay: float) -> float:
        """log L."""
        excitation, exposure = self.excitation(decay)
        intensities = baseline + branching * decay * excitation
        return float(np.log(intensities).sum() - baseline * self.horizon - branching * exposure)

    def compensator(self, baseline: float, branching: float, decay: float) -> Floats:
        """The integral of λ up to each claim: a unit Poisson process if the model is right."""
        order = np.arange(self.times.size)
        earlier = np.maximum.accumulate(np.where(self.gaps > 0, order, 0))
        return baseline * self.times + branching * (earlier - self.excitation(decay)[0])

    def maximise(self, decay: float) -> Slice:
        """The maximum over baseline and branching ratio at this decay."""
        n, (excitation, exposure) = self.times.size, self.excitation(decay)
        if exposure <= 0:  # every claim is at the horizon
            return Slice(decay, n / self.horizon, 0.0, 0.0, math.sqrt(n) / self.horizon, math.inf)
        if self._relative is not None:
            excitation /= self._relative
        scale = self.horizon * decay / exposure
        share, gain, curvature = _best_share(excitation, scale, self._share)
        self._share = share
        # The expected count and the share are orthogonal, with variances n and 1/curvature.
        spread = n**2 / curvature
        return Slice(
            decay=decay,
            baseline=n * (1 - share) / self.horizon,
            branching=n * share / exposure,
            gain=gain,
            baseline_error=math.sqrt(n * (1 - share) ** 2 + spread) / self.horizon,
            branching_error=math.sqrt(n * share**2 + spread) / exposure,
        )


@kernel
def _accumulate(gaps: Floats, fading: Floats) -> float:
    """Overwrite exp(−β·gap) with A; return A just after the last claim. Ties share one A."""
    before, after = 0.0, 0.0
    for i in range(gaps.size):
        if gaps[i] > 0:
            before = after * fading[i]
            after = before
        after += 1.0
        fading[i] = before
    return after


@kernel
def _best_share(excitation: Floats, scale: float, share: float) -> tuple[float, float, float]:
    """Newton's method for p, kept in a bracket: p, the gain, and minus its second derivative."""
    low, high = -1.0, 1.0
    for _ in range(200):
        gain, product, slope, curvature = 0.0, 1.0, 0.0, 0.0
        for value in excitation:
            u = scale * value - 1.0
            factor = 1.0 + share * u
            term = u / factor
            slope += term
            curvature += term * term
            product *= factor  # one logarithm serves many claims
            if not 1e-150 < product < 1e150:
                gain, product = gain + math.log(product), 1.0
        gain += math.log(product)
        step = max(slope / curvature, -share)
        if step * step * curvature < 1e-5:
            return share + step, max(gain + step * (slope - step * curvature / 2), 0.0), curvature
        low, high = (share, high) if slope > 0 else (low, share)
        share = share + step if low < share + step < high else (max(low, 0.0) + high) / 2
    return share, gain, curvature
