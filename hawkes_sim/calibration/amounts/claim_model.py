"""What the fit of the amounts found."""

from dataclasses import dataclass, field

from hawkes_sim.calibration.amounts.severity import ClaimFit
from hawkes_sim.model.laws.base import Floats, Law


@dataclass(frozen=True, kw_only=True)
class AmountsFit:
    """The law of the listed claims, and its rivals."""

    law: Law
    fits: tuple[ClaimFit, ...]
    threshold: float
    amounts: Floats = field(repr=False, compare=False)
    """The amounts to which the laws were fitted, sorted."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Those of the notes that put the capital in doubt."""
