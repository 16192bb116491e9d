"""From a list of claims to a model."""

from hawkes_sim.calibration.fit import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
