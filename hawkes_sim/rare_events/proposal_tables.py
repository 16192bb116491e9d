"""The proposal of importance sampling, as the kernels' tables for one tilt.

It is an exponential change of measure of the marked point process (Asmussen and Albrecher 2010,
chapter XV). The tilt may be rough, but every normalising constant here is exact for the tilt as it
is rounded. That is what makes the estimators unbiased.
"""

import functools
import math

import numpy as np
import scipy

from hawkes_sim.model import Model, capabilities, counts
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events import tilted_laws
from hawkes_sim.rare_events.approximations import delay_scale, tilted_share
from hawkes_sim.rare_events.driving_claims import drawn_law, paid_of_drawn, payment_knots
from hawkes_sim.rare_events.saddlepoint import PiecewiseTilt
from hawkes_sim.rare_events.table_layout import Proposal
from hawkes_sim.rare_events.tilted_unborn import has_unborn_table, unborn_batches
from hawkes_sim.rare_events.time_strata import Stratum

_MOST_FOLLOWERS = 256
"""Renewal clusters with more followers to come are tilted as if they had this many.

Each count below it takes a row of the table of delays.
"""


def kind_of(model: Model) -> int:
    """Which kernel simulates the model."""
    offspring = model.offspring
    known_start = offspring.null or not model.immigration.stationary or has_unborn_table(model)
    if capabilities.MARKOV_CHAIN.serves(model) and known_start:
        return layout.MARKOV
    if offspring.recursive:
        return layout.HAWKES
    return layout.RENEWAL if offspring.sequential else layout.MIXED_BINOMIAL


def resamples_past(model: Model) -> bool:
    return model.immigration.stationary and kind_of(model) != layout.MARKOV


def tabulate_proposal(model: Model, stratum: Stratum) -> Proposal:
    """Tabulate the model under the stratum's tilt."""
    offspring, tilting = model.offspring, stratum.tilting
    records = tilted_laws.LawRecords(drawn_law(model), offspring.delay)
    cells, kind = _arrivals(model, tilting), kind_of(model)
    _add_claims(model, stratum, cells, records)
    per_time = tilting.gain.size / tilting.span
    per_delay = per_time * delay_scale(model) if tilting.theta and kind != layout.MARKOV else 0.0
    delays, factors = _delays(model, tilting, per_delay), None
    if kind in (layout.MIXED_BINOMIAL, layout.RENEWAL) and tilting.theta:
        factors = _log_count_factors(offspring, tilting, cells, delays)
    keep = _add_offspring(offspring.own, factors, cells, records)
    # Another memory layout would make Numba compile the kernels again.
    delays, keep = np.ascontiguousarray(delays), np.ascontiguousarray(keep)
    batches, batch, log_mean = _add_unborn(model, cells, records)
    return Proposal(
        kind, model.immigration.rate, offspring.decay or 0.0, offspring.per_claim,
        offspring.delay_power, model.payment.immigrants, payment_knots(model), per_time, per_delay,
        cells, records.array(), delays, keep, batches, batch, log_mean,
    )  # fmt: skip


def _arrivals(model: Model, tilting: PiecewiseTilt) -> Floats:
    """The table of cells, with the columns that concern times."""
    size = tilting.gain.size
    cells, width = np.zeros((size + 1, layout.COLUMNS)), tilting.span / size
    cells[:, layout.END] = np.append(width * np.arange(1, size + 1), math.inf)
    cells[1:, layout.START] = cells[:-1, layout.END]
    cells[:-1, layout.GAIN] = np.maximum(tilting.gain, 1e-12 - 1)
    cells[:, layout.LOG_GAIN] = np.log1p(cells[:, layout.GAIN])
    cells[:-1, layout.LOG_FACTOR] = np.maximum(tilting.log_root, -700)
    cells[:, layout.IMMIGRANTS] = model.immigration.rate * np.exp(cells[:, layout.LOG_FACTOR])
    cells[1:, layout.EXPECTED] = np.cumsum(cells[:-1, layout.IMMIGRANTS] * width)
    if (decay := model.offspring.decay) and kind_of(model) == layout.MARKOV:
        sooner = np.maximum(tilting.log_child, -700) - cells[:-1, layout.LOG_GAIN]
        cells[:-1, layout.LOG_FACTOR + 1] = sooner
        cells[:, layout.BIRTHS] = np.exp(cells[:, layout.LOG_FACTOR + 1]) * decay
    return cells


def _add_claims(
    model: Model, stratum: Stratum, cells: Floats, records: tilted_laws.LawRecords
) -> None:
    """A claim is tilted by θ if it is paid, and further for the offspring that it drives."""
    law, paid, theta = drawn_law(model), paid_of_drawn(model), stratum.tilting.theta
    make = functools.cache(functools.partial(tilted_laws.claim_record, law))
    driven = model.offspring.per_claim * cells[:-1, layout.GAIN]
    roles = (theta * model.payment.immigrants, driven), (theta, driven * model.offspring.recursive)
    for child, (direct, tilts) in enumerate(roles):
        if paid.identity or not direct:
            places = records.add_levels(make, direct + tilts)[0]
        else:
            joint = functools.partial(tilted_laws.paid_record, law, paid, direct)
            places = records.add_levels(functools.cache(joint), tilts)[0]
            cells[:-1, layout.PAID_TILT + child] = direct
        cells[:-1, layout.CLAIM + child] = places
    cells[-1, layout.CLAIM : layout.CLAIM + 2] = records.add(make(0.0))


def _delays(model: Model, tilting: PiecewiseTilt, per_delay: float) -> Floats:
    """A delay is reweighted by the factor of the cell to which it leads."""
    size, offspring = tilting.gain.size, model.offspring
    if not per_delay:
        return np.broadcast_to([1.0, 0.0, 1.0, 0.0], (1, size + 1, 4)).copy()
    later = offspring.delay.sf((np.arange(1, size + 1) - layout.ROUNDING) / per_delay)
    moves = np.eye(size + 1)
    moves[:-1, :-1] = np.triu(scipy.linalg.toeplitz(-np.diff(later, prepend=1.0)))
    moves[:-1, -1] = later[::-1]
    factor = np.exp(np.append(np.maximum(tilting.log_child, -300), 0))
    if tilting.theta < 0:
        # By the rounding of its delay, a child of the last cell may lie beyond the horizon.
        share = tilted_share(model, tilting.theta)
        factor, factor[-2] = share * factor + (1 - share), 1
    elif offspring.recursive:
        # A cell that hardly any child reaches can have a vast factor, which would stall thinning.
        factor[:-1] = np.minimum(factor[:-1], 32 * max(factor[-2], 1) * (1 + tilting.gain.clip(0)))
    twists = [factor]
    if offspring.sequential:
        # Row n is for a follower with n more to come, and includes their mean factor.
        for _ in range(int(min(_MOST_FOLLOWERS, 600 / abs(math.log(factor[0]) or 1) - 1))):
            twists.append(factor * (moves @ twists[-1]))
    twist = np.array(twists)
    ceiling = np.maximum.accumulate(twist[:, ::-1], axis=1)[:, ::-1]
    return np.stack([twist, np.log(twist), ceiling, np.log(twist @ moves.T)], axis=-1)


def _log_count_factors(
    offspring: Offspring, tilting: PiecewiseTilt, cells: Floats, delays: Floats
) -> Floats | None:
    """The log factor of 0, 1, ... followers in each cell, if their law cannot simply be tilted."""
    if offspring.own.heavy and not offspring.sequential:
        return np.outer(np.arange(_MOST_FOLLOWERS), cells[:-1, layout.LOG_GAIN])
    if not offspring.sequential or math.isinf(tilting.span):
        return None
    return np.vstack([np.zeros(tilting.gain.size), delays[:, :-1, layout.LOG_MEAN]])


def _add_offspring(
    own: counts.CountLaw, factors: Floats | None, cells: Floats, records: tilted_laws.LawRecords
) -> Floats:
    """Counts are proposed under an exponential tilt, then thinned by the returned ``keep``."""
    make = functools.cache(functools.partial(tilted_laws.count_record, own))
    cells[-1, layout.OWN] = records.add(make(0.0))
    if factors is None or isinstance(own, counts.Constant):
        cells[:-1, layout.OWN] = records.add_levels(make, cells[:-1, layout.LOG_GAIN])[0]
        return np.zeros((1, len(cells)))
    cells[:-1, layout.OWN], tilts = records.add_levels(make, _best_proposals(own, factors))
    keep = factors - np.outer(np.arange(len(factors)), tilts)
    keep -= keep.max(axis=0)
    for tilt in np.unique(tilts):
        beyond = tilted_laws.tilt_count(own, tilt).sf(np.arange(len(keep) - 1))
        chances = -np.diff(beyond, prepend=1.0, append=0.0)
        here = np.flatnonzero(tilts == tilt)
        cells[here, layout.LOG_KEPT] = np.log(chances @ np.exp(keep[:, here]))
    return np.pad(keep, ((0, 0), (0, 1)))


def _best_proposals(law: counts.CountLaw, factors: Floats) -> Floats:
    """In each cell, the tilt of the count whose exponential envelope of the factors is least."""
    if law.heavy:
        return np.zeros(factors.shape[1])
    steps = np.diff(factors, axis=0)
    tilts = np.linspace(steps[-1], np.maximum(steps.max(axis=0), 0), 16)
    tilts = np.minimum(tilts, 0.9999 * math.log(law.pgf_radius))
    envelopes = [(factors - np.outer(np.arange(len(factors)), row)).max(axis=0) for row in tilts]
    best = (envelopes + law.tilted(tilts)[0]).argmin(axis=0)
    return tilts[best, np.arange(best.size)]


def _add_unborn(
    model: Model, cells: Floats, records: tilted_laws.LawRecords
) -> tuple[float, float, float]:
    """The last three fields of a ``Proposal``."""
    if not has_unborn_table(model):
        return 0.0, 0.0, 0.0
    means, tilt, log_mean = unborn_batches(model, cells[0, layout.LOG_GAIN])
    sizes = np.arange(1, means.size + 1, dtype=float)
    batch = tilted_laws.table_record(sizes, tilted_laws.survival_of(means), tilt, 0)
    return float(means.sum()), float(records.add(batch)), log_mean
