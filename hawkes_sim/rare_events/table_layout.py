"""The tables from which the kernel simulates a tilted model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.model.laws.base import Floats

# The columns of ``cells``. A child's entry follows the immigrant's.
START, END = 0, 1
IMMIGRANTS = 2  # their rate
BIRTHS = 3  # with exponential delays, the rate at which each unborn child is born
LOG_FACTOR = 4  # two columns: the logarithms of those two rates over the model's own
CLAIM = 6  # two columns: the records of the claims
OWN = 8  # the record of the offspring that the claim does not drive
GAIN, LOG_GAIN = 9, 10  # those that it drives are 1 + gain times as many; log(1 + gain)
EXPECTED = 11  # the mean number of immigrants before the cell
LOG_KEPT = 12  # the logarithm of the mean of exp(keep)
PAID_TILT = 13  # two columns: the tilts of the payments, where a claim is not paid whole
COLUMNS = 15

# The last axis of ``delays``.
TWIST, LOG_TWIST = 0, 1  # the factor of a child that is assigned to the cell
CEILING, LOG_MEAN = 2, 3  # the greatest and the log mean factor, for a parent in the cell

ROUNDING = 0.5000014142135
"""A delay counts as ⌊delay/width + ROUNDING⌋ cells. The odd digits keep atoms off the edges."""

# The sources of untilted draws. Waits are exponential; counts and choices are uniform.
WAITS, COUNTS, CLAIMS, CHOICES, DELAYS = range(5)
SOURCES = 5

# A record describes a law reweighted by exp(s·value): a code, s, log E exp(s·value), and a body.
# The log likelihood ratio of a draw is the third entry less s times the value. With a PAID_TILT θ,
# the weight has a further factor exp(θ·payment), and the ratio a further term.
TILT, LOG_MGF, BODY = 1, 2, 3
SCALED = 0  # a factor for the source's draw
TABLE = 1  # the size of a guide, the guide, then pairs of a survival probability and a value
THINNED = 2  # the least value, then an encoded law to be thinned by exp(s·(value − least))
UNIFORM = 3  # the likelier end, and exp(−|s|·width) − 1
BINNED = 4  # an encoded law, where the rectangles start, a record that picks one, the rectangles
COUNT = 5  # an encoded count law
MIXED_POISSON = 6  # exp(s), then the record of the mean
PIECEWISE = 7  # where the segments start, a record that picks one, the segments
CHOICE = BODY + 5
"""Where the inner record of a binned one starts."""

MARKOV, HAWKES, MIXED_BINOMIAL, RENEWAL = range(4)

FULL = -1
"""In place of a number of claims: a buffer was too small, so the path must be made again."""


class Proposal(NamedTuple):
    """A model under one tilt. The last cell is untilted and covers all later times."""

    kind: int
    baseline: float
    decay: float
    """The rate of exponential delays."""
    per_claim: float
    delay_power: float
    count_immigrants: bool
    payment: Floats
    """The knots of what a claim pays, if that is not all of it."""
    cells_per_time: float
    cells_per_delay: float
    cells: Floats
    records: Floats
    """Where the encoded law of each source starts, then those laws and the records."""
    delays: Floats
    """On the axes (followers that remain in a renewal cluster, cell, entry)."""
    keep: Floats
    """The log chance that a proposed count of offspring is kept, on the axes (count, cell)."""
    batches: float
    """With exponential delays, the mean number of batches of children unborn at time 0."""
    batch: float
    """The record of a batch's size."""
    log_mean: float
    """log E A^Z, for Z such children and their factor A."""


class Estimand(NamedTuple):
    """The event whose probability a stratum estimates."""

    level: float
    rate: float
    curve: Floats
    """The barrier is level + rate·t or, if there are any, runs through these knots."""
    lower: bool
    start: float
    stop: float
    """The barrier must first be crossed in (start, stop]."""
    conditional: bool
    least: float
    """Conditional Monte Carlo takes the largest claim to exceed this."""
    claims: Floats
    """Their untilted law, encoded, if the kernels have its survival function."""
    hazard: Floats
    """Otherwise its ``hazard_table``."""


class PendingClaims(NamedTuple):
    """For any other stationary start, the claims whose parents came before time 0."""

    bounds: NDArray[np.int64]
    """Those of the n-th path are ``rows[bounds[n]:bounds[n + 1]]``."""
    rows: Floats
    """The time, the renewal followers still to come, and the factor of their delays."""
