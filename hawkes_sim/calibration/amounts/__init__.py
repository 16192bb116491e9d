"""From dated amounts to a claim law."""

from hawkes_sim.calibration.amounts.choice import fit_amounts
from hawkes_sim.calibration.amounts.claim_model import AmountsFit
from hawkes_sim.calibration.amounts.drift import Inflation
from hawkes_sim.calibration.amounts.severity import ClaimFit, ClaimLaw

__all__ = ["AmountsFit", "ClaimFit", "ClaimLaw", "Inflation", "fit_amounts"]
