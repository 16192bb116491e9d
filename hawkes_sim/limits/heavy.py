"""Ruin with heavy tails, which comes by one big jump (Karabash and Zhu, Theorem 12)."""

import math
from typing import Any, NamedTuple

from hawkes_sim.errors import InputError, NotApplicableError
from hawkes_sim.limits.conditions import Condition
from hawkes_sim.limits.deviations import (
    elementwise,
    ending_condition,
    net_profit_condition,
    outgo,
    require_net_profit,
    setting_condition,
)
from hawkes_sim.limits.net_claims import net_conditions
from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.cluster_total import mean_line
from hawkes_sim.model.laws.base import Law
from hawkes_sim.model.laws.powers import raised
from hawkes_sim.model.payments import Payment
from hawkes_sim.model.schema import NonNegative, PositiveOrInfinite, checked
from hawkes_sim.numerics.roots import positive_root


class _Jump(NamedTuple):
    """Draws X, at some rate. Each costs paid·Y at once, and later·X^power afterwards."""

    draws: Payment
    rate: float
    paid: float
    later: float = 0.0
    speed: float = math.inf
    """How fast that later cost, which is of its offspring, accrues."""
    power: float = 1.0

    @property
    def heavy(self) -> bool:
        """Whether the cost has no exponential moment."""
        parts = (self.paid, self.draws.law), (self.later, raised(self.draws.claims, self.power))
        return any(cost and law.mgf_radius == 0 for cost, law in parts)

    def draw_for(self, cost: float, later: float) -> float:
        """The X at which paid·Y + later·X^power is this cost."""
        if not (cost and self.paid):
            return float((cost / later) ** (1 / self.power))
        guess = min(cost / self.paid, math.exp(min(math.log(cost / later) / self.power, 700)))
        net = self.draws.function
        return positive_root(
            lambda x: (self.paid * float(net(x)) + later * x**self.power) / cost - 1, guess
        )

    def stop_loss(self, cost: float) -> float:
        """The mean excess of the whole cost over this one. Both parts rise with X."""
        if math.isinf(cost):
            return 0.0
        draw = self.draw_for(cost, self.later)
        later = raised(self.draws.claims, self.power).stop_loss(draw**self.power)
        at_once = self.draws.law.stop_loss(self.draws.function(draw))
        return float(self.paid * at_once + self.later * later)


@checked
def heavy_ruin(
    model: Model, capital: Any, premium: NonNegative, horizon: PositiveOrInfinite = math.inf
) -> Any:
    """The asymptotic ruin probability with subexponential claims, for one capital u or an array.

    With λ the rate of claims, B̄ their survival function and δ = premium − λ·E X,

        ψ(u, T) ~ (λ/δ)·∫ from u to u + δT of B̄,   T = ∞ included.

    This is Karabash and Zhu's Theorem 12, whose (4.15) is the case T = z·e(u)/premium, with e the
    mean excess of a claim. It needs a large capital and a horizon that is long against a cluster,
    and can exceed 1 at a small capital.

    Beyond their setting the same one-big-jump rule is applied: a claim that drives its offspring
    counts with the offspring's mean cost, and a heavy-tailed branching or offspring law adds a
    term of its own. Under a policy or treaties the claim counts net, and drives them whole.

    Args:
        model: A model with a heavy tail and a constant baseline, whose clusters have a finite mean.
        capital: The surplus u at time 0.
        premium: The premium a unit of time. The prices of any treaties come off it first.
        horizon: T, the time by which ruin counts.

    Raises:
        NotApplicableError: If no law is heavy-tailed, or the net-profit condition fails.
    """
    capabilities.HEAVY_RUIN.require(model)
    require_net_profit(model, premium)
    margin = premium - outgo(model)
    jumps = [jump for jump in _jumps(model, margin) if jump.heavy]

    def one(u: float) -> float:
        if not 0 <= u < math.inf:
            raise InputError(f"capital: should be finite and at least 0, not {u:g}")
        return sum(_ruin_by(jump, u, margin, horizon) for jump in jumps)

    return elementwise(one, "capital", capital)


def _jumps(model: Model, margin: float) -> list[_Jump]:
    """Each kind of draw that can ruin by itself."""
    claims, offspring, rate = model.payment, model.offspring, model.immigration.rate
    parents, cost, speed = rate / (1 - offspring.branching_ratio), mean_line(model), math.inf
    if offspring.sequential:
        # Followers come one by one, and the margin is earned meanwhile.
        speed = max(cost / offspring.delay.expectation - margin, 0.0)
        cost = speed and speed * offspring.delay.expectation
    driven, power = offspring.per_claim * cost, offspring.per_claim_power
    jumps = [
        _Jump(claims, rate, model.payment.immigrants, driven, speed, power),
        _Jump(claims, parents * offspring.mean, 1, driven * offspring.recursive, power=power),
    ]
    if offspring.own.heavy:
        jumps.append(_Jump(Payment(offspring.own.tail_equivalent, True), parents, 0, cost, speed))
    if not any(jump.heavy for jump in jumps):
        raise NotApplicableError(
            "the followers of one renewal cluster come too slowly to outrun this premium, so no "
            "single heavy-tailed draw brings ruin, and the asymptotic does not apply"
        )
    return jumps


def _ruin_by(jump: _Jump, capital: float, margin: float, horizon: float) -> float:
    """rate·∫ P(Y > the draw that ruins if it comes at t) dt, over the horizon."""
    whole = jump.paid + jump.later

    def in_full(length: float) -> float:
        if jump.power == 1 or not jump.later:
            law = jump.draws.blended(jump.paid, jump.later)
            return _area(law, capital / whole, margin / whole, length)
        return (jump.stop_loss(capital) - jump.stop_loss(capital + margin * length)) / margin

    if not jump.later or math.isinf(jump.speed * horizon):
        return jump.rate * in_full(horizon)
    # After the time `last`, the horizon cuts the offspring short. Those of the draw that just
    # ruins then take the rest of the time, in which the margin is not earned.
    draw = jump.draw_for(capital + margin * horizon, jump.later * (1 + margin / jump.speed))
    last = max(horizon - jump.later * draw**jump.power / jump.speed, 0.0)
    area = in_full(last)
    if jump.paid:
        needed = capital + margin * last - jump.speed * (horizon - last)
        area += _area(jump.draws.law, needed, margin + jump.speed, horizon - last)
    return jump.rate * area


def _area(law: Law, start: float, slope: float, length: float) -> float:
    """∫ P(Y > start + slope·t) dt over (0, length)."""
    beyond = law.stop_loss(start + slope * length) if math.isfinite(length) else 0.0
    return float(law.stop_loss(start) - beyond) / slope


def _steady_offspring(model: Model) -> list[Condition]:
    if not (reason := capabilities.noisy_offspring(model)):
        return []
    statement = "The offspring of a large claim may be counted at their mean cost"
    return [Condition(statement, False, reason, necessary=True)]


def heavy_ruin_conditions(model: Model, premium: float) -> list[Condition]:
    """The hypotheses of the heavy-tailed asymptotic."""
    claims = model.payment.law
    domain = "in the Gumbel domain"
    if math.isfinite(claims.tail_index):
        domain = f"regularly varying with index {claims.tail_index:g}"
    heavy = claims.mgf_radius == 0
    part = model.offspring.heavy_law
    return [
        ending_condition(model),
        Condition(
            "Claims are subexponential, and regularly varying or in the Gumbel domain",
            heavy,
            f"{claims.law} claims " + (f"are {domain}" if heavy else "have an exponential moment"),
        ),
        Condition(
            "The number of offspring has an exponential moment",
            not part,
            f"{part} has none" if part else "",
        ),
        *_steady_offspring(model),
        net_profit_condition(model, premium),
        setting_condition(model),
        *net_conditions(model),
    ]
