"""What is paid of a claim. The whole claim excites its cluster, whatever is paid of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.laws.paid import Paid, paid_law
from hawkes_sim.model.laws.powers import jointly_tilted
from hawkes_sim.model.piecewise import WHOLE, PiecewiseLinear


def beyond_ties(level: Any, premium: float) -> Any:
    """What a computed total, less up to this premium, must pass to exceed a level.

    Atoms can add up to the level exactly, and rounding must not make that an excess, as it does in
    0.1 + 0.1 + 0.1 > 0.3. The margin allows for sums of a million claims.
    """
    return level + 1e-10 * (level + abs(premium))


class TiltedClaim(NamedTuple):
    """log E w for a weight w, and the means of the payment and of the claim under that weight."""

    log_transform: float
    paid: float
    claim: float


@dataclass(frozen=True)
class Payment:
    """The payment Y = f(X) for a claim X. Totals, maxima and ruin are of Y.

    Attributes:
        claims: The law of X.
        immigrants: Whether an immigrant's claim is paid and counted. Every other claim is.
        function: f, which is what the policy terms and the leading treaties leave of a claim.
    """

    claims: Law
    immigrants: bool
    function: PiecewiseLinear = WHOLE

    @property
    def whole(self) -> bool:
        """Whether Y is X."""
        return self.function.identity

    @cached_property
    def law(self) -> Law:
        """The law of Y."""
        return paid_law(self.claims, self.function)

    def blended(self, paid: float, driven: float) -> Law:
        """The law of (paid·Y + driven·X)/(paid + driven): a claim's cost with its offspring's."""
        return paid_law(self.claims, self.function.blended(paid, driven))

    def beyond_ties(self, level: Any, premium: float) -> Any:
        """The function ``beyond_ties``, if Y has atoms."""
        return level if self.law.atoms is None else beyond_ties(level, premium)

    def moment(self, power: float, claim_power: float = 0) -> float:
        """E[Y^power·X^claim_power]. With both, the first power is a whole number."""
        if not (isinstance(self.law, Paid) and power):
            return self.claims.moment(power + claim_power)
        if not claim_power:
            return self.law.moment(power)
        assert power == int(power)
        return self.law.joint_moment(int(power), claim_power)

    def tilted(self, theta: float, claim_tilt: float = 0.0, power: float = 1.0) -> TiltedClaim:
        """Under the weight exp(θY + claim_tilt·X^power). ``claim`` is the mean of that power."""
        if self.whole and power == 1:
            log_transform, mean = self.claims.tilted(theta + claim_tilt)
            return TiltedClaim(log_transform, mean, mean)
        if not (theta or claim_tilt):
            return TiltedClaim(0.0, self.law.expectation, self.claims.moment(power))
        return TiltedClaim(*jointly_tilted(self.claims, power, theta, claim_tilt, self.function))

    def transform(
        self, z: NDArray[Any], claim_z: NDArray[Any] | float = 0.0, *, tabled: bool = False
    ) -> NDArray[Any]:
        """E exp(zY + claim_z·X) − 1, as ``Law.transform`` gives it."""
        if isinstance(self.law, Paid) and np.any(claim_z):
            return self.law.joint_transform(z, claim_z, tabled=tabled)
        return self.law.transform(z + claim_z, tabled=tabled)
