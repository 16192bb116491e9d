"""What a policy and treaties on single claims mean for the hypotheses of a limit theorem."""

import math

from hawkes_sim.limits.conditions import Condition
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Law


def _tail(law: Law) -> str:
    if math.isfinite(law.support[1]):
        return f"is at most {law.support[1]:.6g}"
    if math.isfinite(law.tail_index):
        return f"has tail index {law.tail_index:g}"
    return "has an exponential moment" if law.mgf_radius else "is heavy-tailed, with every moment"


def net_conditions(model: Model) -> list[Condition]:
    """The theorems hold with the net payment for the claim. The whole claim is then a mark."""
    if (payment := model.payment).whole:
        return []
    net, whole = _tail(payment.law), _tail(payment.claims)
    detail = f"the theorem is applied to the net payment, which {net}"
    if net != whole:
        detail += f"; the whole claim {whole}"
    if model.offspring.claim_driven:
        detail += ". It is the whole claim that drives its cluster"
    return [Condition("What is paid of a claim depends on that claim alone", True, detail)]
