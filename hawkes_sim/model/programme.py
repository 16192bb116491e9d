"""The policy terms and the treaties in order, each of which sees what the ones before it leave.

The leading treaties that look at one claim at a time make a function of the claim, and so leave a
model of the same family. The rest, from the first with annual terms or cover per event, need the
path.
"""

from dataclasses import dataclass
from functools import cached_property

from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.model.treaties import Policy, Treaty


@dataclass(frozen=True)
class Programme:
    """What stands between a claim and the insurer's net payment.

    Attributes:
        year: The time between renewals. The first year starts at time 0.
    """

    policy: Policy | None
    treaties: tuple[Treaty, ...]
    year: float

    def __bool__(self) -> bool:
        return bool(self.treaties) or not self.gross.identity

    @cached_property
    def gross(self) -> PiecewiseLinear:
        """What the policy pays of a claim, before any reinsurance."""
        return self.policy.paid if self.policy else PiecewiseLinear()

    @cached_property
    def leading(self) -> tuple[Treaty, ...]:
        """The treaties before the first that has annual terms or covers events."""
        plain = [treaty.cover.per_claim for treaty in self.treaties]
        return self.treaties[: [*plain, False].index(False)]

    @property
    def rest(self) -> tuple[Treaty, ...]:
        """The treaties after the leading ones."""
        return self.treaties[len(self.leading) :]

    def retained(self, count: int | None = None) -> PiecewiseLinear:
        """What so many of the leading treaties, by default all, leave of a gross payment."""
        left = PiecewiseLinear()
        for treaty in self.leading[:count]:
            left = left.then(treaty.cover.layer.complement())
        return left

    @cached_property
    def per_claim(self) -> PiecewiseLinear:
        """What is left of a claim after the policy terms and all the leading treaties."""
        return self.gross.then(self.retained())

    @property
    def loaded(self) -> bool:
        """Whether some price is given as a loading, and so is still to be worked out."""
        return any(treaty.price is None and not treaty.free for treaty in self.treaties)

    @property
    def price_rates(self) -> tuple[float, ...]:
        """What each treaty costs per unit of time. ``net_premium`` takes the sum off a premium."""
        assert not self.loaded, "the loadings should have been turned into prices"
        return tuple((treaty.price or 0.0) / self.year for treaty in self.treaties)

    @property
    def free(self) -> bool:
        """Whether nothing comes off the premium."""
        return all(treaty.free for treaty in self.treaties)

    @property
    def yearly(self) -> bool:
        """Whether the length of a year matters."""
        return not self.free or any(treaty.cover.annual for treaty in self.treaties)
