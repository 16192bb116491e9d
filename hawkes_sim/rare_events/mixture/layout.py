"""The tables from which the kernel draws a mixture. The last axis is the proposal, unless noted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine.simulation.envelope import Envelope
from hawkes_sim.model.laws.base import Floats

# A claim has two marks: its size, and its own branching ratio or count of followers.
SIZE, OWN = 0, 1
# Tables have three roles: the size of an immigrant, the size of a child, and the own mark.
# The last has a table for each band of the size, from PARENT on.
IMMIGRANT, CHILD, PARENT = 0, 1, 2

# How the own mark follows from its cumulative hazard.
FIXED, QUANTILE, COUNT_TABLE, POWER_COUNT = range(4)

GUIDE = 32
"""The entries of a guide table, which leave a search of the bins about two steps."""


class Arrivals(NamedTuple):
    """When immigrants come, on a clock that makes the model's rate constant."""

    clock: Floats
    """Its reading at each edge: the time or, if they are ``thinned``, the envelope's mass."""
    thinned: bool
    envelope: Envelope
    years: Floats
    """Its reading when each year begins, and at the horizon."""
    shape: float
    """That of a year's gamma factor; 0 if there is none."""


class Process(NamedTuple):
    """The model and the event, on cells of time."""

    recursive: bool
    sequential: bool
    per_claim: float
    per_claim_power: float
    delay_power: float
    count_immigrants: bool
    payment: Floats
    """The knots of what a claim pays, if that is not all of it."""
    claims: Floats
    delay: Floats
    """Quantile tables."""
    bands: Floats
    """Where each band of log sizes ends. With ``delay_power``, offspring are tilted by band."""
    own_form: int
    own: Floats
    """The value, a quantile table, −log P(K > k) for each k, or the tail index."""
    beyond: Floats
    """For each mark, the chance of each bin or a later one."""
    waits: Floats
    """A rough P(delay > x), at even steps of log x from ``least_log_wait``."""
    least_log_wait: float
    steps_per_log_wait: float
    edges: Floats
    """Of the cells, from the start of the simulated past to the horizon."""
    arrivals: Arrivals
    lower: bool
    level: float
    rate: float
    curve: Floats
    """The barrier is level + rate·t or, if there are any, runs through these knots."""
    most: float
    """A path that pays a claim above this is a miss."""
    budget: float
    """After so many claims a path goes on untilted, so that no tilt can run away."""


class Tilts(NamedTuple):
    """Reweighted models. The first is the model itself."""

    expected: Floats
    """The mean number of immigrants before each edge, on the axes (proposal, edge)."""
    log_root: Floats
    """The log factor of the rate of immigrants in each cell."""
    tails: Floats
    guide: NDArray[np.uint8]
    """The chance of each bin or a later one, on the axes (proposal, role, cell, bin)."""
    log_marks: Floats
    inverse_marks: Floats
    """The log factor of a bin's chance and the factor's reciprocal, by role, cell and bin."""
    twist: Floats
    log_twist: Floats
    """The factor of a child, by band, the renewal followers that come after it, and cell."""
    driven: Floats
    """The factor of the mean number of renewal followers that a claim drives, by band and cell."""
    pending: Floats
    """The rate of a past family is times 1 + the sum of these over its pending claims' cells."""
    families: Floats
    """The mean number of families that this adds."""


class Blend(NamedTuple):
    """How the proposals are mixed, and how one mark of a path is forced to be large.

    Each claim moves a clock on, and the mark at which the clock passes a random time is the one.
    """

    shares: Floats
    """Of the paths with no forced mark, a forced size and a forced own mark."""
    pace: Floats
    """The clock's step, by role and cell."""
    knots: Floats
    clock: Floats
    """For each mark, the distribution function of that time at the knots."""
    bins: Floats
    """For each mark, the law of the forced bin."""
