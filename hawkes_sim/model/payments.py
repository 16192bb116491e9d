"""What is paid of a claim. The whole claim excites its cluster, whatever is paid of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from hawkes_sim.model.laws.base import Law


class TiltedClaim(NamedTuple):
    """log E w for a weight w, and the means of the payment and of the claim under that weight."""

    log_transform: float
    paid: float
    claim: float


@dataclass(frozen=True)
class Payment:
    """The payment Y for a claim X, which is the whole of it. Totals, maxima and ruin are of Y.

    Attributes:
        claims: The law of X.
        immigrants: Whether an immigrant's claim is paid and counted. Every other claim is.
    """

    claims: Law
    immigrants: bool

    @property
    def law(self) -> Law:
        """The law of Y."""
        return self.claims

    def beyond_ties(self, level: Any, premium: float) -> Any:
        """What a computed total, less up to this premium, must pass to exceed a level.

        Atoms can add up to the level exactly, and rounding must not make that an excess, as it
        does in 0.1 + 0.1 + 0.1 > 0.3. The margin allows for sums of a million claims.
        """
        return level if self.law.atoms is None else level + 1e-10 * (level + abs(premium))

    def moment(self, power: float, claim_power: float = 0) -> float:
        """E[Y^power·X^claim_power]."""
        return self.claims.moment(power + claim_power)

    def tilted(self, theta: float, claim_tilt: float = 0.0) -> TiltedClaim:
        """Under the weight exp(θY + claim_tilt·X)."""
        log_transform, mean = self.claims.tilted(theta + claim_tilt)
        return TiltedClaim(log_transform, mean, mean)

    def transform(
        self, z: NDArray[Any], claim_z: NDArray[Any] | float = 0.0, *, tabled: bool = False
    ) -> NDArray[Any]:
        """E exp(zY + claim_z·X) − 1, as ``Law.transform`` gives it."""
        return self.claims.transform(z + claim_z, tabled=tabled)
