"""The kernel's tables for one tilt.

The tilt may be rough, but every normalising constant here is exact for the tilt as it is rounded.
That is what makes the estimators unbiased.
"""

import functools
import math

import numpy as np
import scipy

from hawkes_sim.model import Model, counts
from hawkes_sim.model.clusters import Cluster, Followers, Hawkes, MixedBinomial, Renewal
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events import tilted_laws as records
from hawkes_sim.rare_events.approximations import delay_scale, trust
from hawkes_sim.rare_events.saddlepoint import Profile
from hawkes_sim.rare_events.table_layout import Course
from hawkes_sim.rare_events.tilted_unborn import decay_rate, has_unborn_table, unborn_batches
from hawkes_sim.rare_events.time_strata import Aim

_MOST_FOLLOWERS = 256
"""Renewal clusters with more followers to come are tilted as if they had this many."""

_NO_CLUSTER = MixedBinomial.model_construct(
    offspring=counts.Constant.model_construct(value=0), delay=records.STANDARD_UNIFORM
)


def kind_of(model: Model) -> int:
    """Which kernel simulates the model."""
    cluster = model.cluster
    if cluster is None or has_unborn_table(model):
        return layout.MARKOV
    if isinstance(cluster, Hawkes):
        return layout.MARKOV if decay_rate(model) and model.start == "empty" else layout.HAWKES
    return layout.RENEWAL if isinstance(cluster, Renewal) else layout.MIXED_BINOMIAL


def needs_seeds(model: Model) -> bool:
    return model.start == "stationary" and kind_of(model) != layout.MARKOV


def plot_course(model: Model, aim: Aim) -> Course:
    """Tabulate the model under the aim's tilt."""
    cluster, profile = model.cluster or _NO_CLUSTER, aim.profile
    shelf = records.Shelf(model.claims, cluster.delay)
    cells, kind = _arrivals(model, profile), kind_of(model)
    _add_claims(model, cluster, aim, cells, shelf)
    per_time = profile.gain.size / profile.span
    per_delay = per_time * delay_scale(model) if profile.theta and kind != layout.MARKOV else 0.0
    delays, worth = _delays(model, profile, per_delay), None
    if isinstance(model.cluster, Followers) and profile.theta:
        worth = _log_worth(model.cluster, profile, cells, delays)
    keep = _add_offspring(cluster, worth, cells, shelf)
    # Another memory layout would make Numba compile the kernels again.
    delays, keep = np.ascontiguousarray(delays), np.ascontiguousarray(keep)
    batches, batch, log_mean = _add_unborn(model, cells, shelf)
    return Course(
        kind, model.baseline, decay_rate(model) or 0.0, cluster.per_claim, cluster.delay_power,
        cluster.count_immigrants, per_time, per_delay, cells, shelf.array(), delays, keep,
        batches, batch, log_mean,
    )  # fmt: skip


def _arrivals(model: Model, profile: Profile) -> Floats:
    """The table of cells, with the columns that concern times."""
    size = profile.gain.size
    cells, width = np.zeros((size + 1, layout.COLUMNS)), profile.span / size
    cells[:, layout.END] = np.append(width * np.arange(1, size + 1), math.inf)
    cells[1:, layout.START] = cells[:-1, layout.END]
    cells[:-1, layout.GAIN] = np.maximum(profile.gain, 1e-12 - 1)
    cells[:, layout.LOG_GAIN] = np.log1p(cells[:, layout.GAIN])
    cells[:-1, layout.LOG_FACTOR] = np.maximum(profile.log_root, -700)
    cells[:, layout.IMMIGRANTS] = model.baseline * np.exp(cells[:, layout.LOG_FACTOR])
    cells[1:, layout.EXPECTED] = np.cumsum(cells[:-1, layout.IMMIGRANTS] * width)
    if model.cluster and kind_of(model) == layout.MARKOV:
        sooner = np.maximum(profile.log_child, -700) - cells[:-1, layout.LOG_GAIN]
        cells[:-1, layout.LOG_FACTOR + 1] = sooner
        cells[:, layout.BIRTHS] = np.exp(cells[:, layout.LOG_FACTOR + 1]) * decay_rate(model)
    return cells


def _add_claims(
    model: Model, cluster: Cluster, aim: Aim, cells: Floats, shelf: records.Shelf
) -> None:
    """A claim is tilted by θ if it is paid, and further for the offspring that it drives."""
    whole = paid = functools.cache(functools.partial(records.claim_record, model.claims))
    if math.isfinite(aim.most):
        paid = functools.cache(functools.partial(records.binned_record, model.claims, aim.most))
    theta, driven = aim.profile.theta, cluster.per_claim * cells[:-1, layout.GAIN]
    first = (paid, theta + driven) if cluster.count_immigrants else (whole, driven)
    later = (paid, theta + driven * isinstance(cluster, Hawkes))
    cells[:-1, layout.CLAIM] = shelf.add_levels(*first)[0]
    cells[:-1, layout.CLAIM + 1] = shelf.add_levels(*later)[0]
    cells[-1, layout.CLAIM : layout.CLAIM + 2] = shelf.add(whole(0.0))


def _delays(model: Model, profile: Profile, per_delay: float) -> Floats:
    """A delay is reweighted by the factor of the cell to which it leads."""
    size, cluster = profile.gain.size, model.cluster
    if not (cluster and per_delay):
        return np.broadcast_to([1.0, 0.0, 1.0, 0.0], (1, size + 1, 4)).copy()
    later = cluster.delay.sf((np.arange(1, size + 1) - layout.ROUNDING) / per_delay)
    moves = np.eye(size + 1)
    moves[:-1, :-1] = np.triu(scipy.linalg.toeplitz(-np.diff(later, prepend=1.0)))
    moves[:-1, -1] = later[::-1]
    factor = np.exp(np.append(np.maximum(profile.log_child, -300), 0))
    if profile.theta < 0:
        # By the rounding of its delay, a child of the last cell may lie beyond the horizon.
        sure = trust(model, profile.theta)
        factor, factor[-2] = sure * factor + (1 - sure), 1
    elif isinstance(cluster, Hawkes):
        # A cell that hardly any child reaches can have a vast factor, which would stall thinning.
        factor[:-1] = np.minimum(factor[:-1], 32 * max(factor[-2], 1) * (1 + profile.gain.clip(0)))
    twists = [factor]
    if isinstance(cluster, Renewal):
        # Row n is for a follower with n more to come, and includes their mean factor.
        for _ in range(int(min(_MOST_FOLLOWERS, 600 / abs(math.log(factor[0]) or 1) - 1))):
            twists.append(factor * (moves @ twists[-1]))
    twist = np.array(twists)
    ceiling = np.maximum.accumulate(twist[:, ::-1], axis=1)[:, ::-1]
    return np.stack([twist, np.log(twist), ceiling, np.log(twist @ moves.T)], axis=-1)


def _log_worth(
    cluster: Followers, profile: Profile, cells: Floats, delays: Floats
) -> Floats | None:
    """The log factor of 0, 1, ... followers in each cell, if their law cannot simply be tilted."""
    if isinstance(cluster.offspring, counts.DiscretePareto) and isinstance(cluster, MixedBinomial):
        return np.outer(np.arange(_MOST_FOLLOWERS), cells[:-1, layout.LOG_GAIN])
    if not isinstance(cluster, Renewal) or math.isinf(profile.span):
        return None
    return np.vstack([np.zeros(profile.gain.size), delays[:, :-1, layout.LOG_MEAN]])


def _add_offspring(
    cluster: Cluster, worth: Floats | None, cells: Floats, shelf: records.Shelf
) -> Floats:
    """Counts are proposed under an exponential tilt, then thinned by the returned ``keep``."""
    assert isinstance(cluster, Hawkes | Followers)
    own = cluster.branching if isinstance(cluster, Hawkes) else cluster.offspring
    make = functools.cache(functools.partial(records.count_record, own))
    cells[-1, layout.OWN] = shelf.add(make(0.0))
    if worth is None or not isinstance(own, counts.CountLaw) or isinstance(own, counts.Constant):
        cells[:-1, layout.OWN] = shelf.add_levels(make, cells[:-1, layout.LOG_GAIN])[0]
        return np.zeros((1, len(cells)))
    cells[:-1, layout.OWN], tilts = shelf.add_levels(make, _best_proposals(own, worth))
    keep = worth - np.outer(np.arange(len(worth)), tilts)
    keep -= keep.max(axis=0)
    for tilt in np.unique(tilts):
        beyond = records.tilt_count(own, tilt).sf(np.arange(len(keep) - 1))
        chances = -np.diff(beyond, prepend=1.0, append=0.0)
        here = np.flatnonzero(tilts == tilt)
        cells[here, layout.LOG_KEPT] = np.log(chances @ np.exp(keep[:, here]))
    return np.pad(keep, ((0, 0), (0, 1)))


def _best_proposals(law: counts.CountLaw, worth: Floats) -> Floats:
    """In each cell, the tilt of the count whose exponential envelope of the worth is least."""
    if isinstance(law, counts.DiscretePareto):
        return np.zeros(worth.shape[1])
    steps = np.diff(worth, axis=0)
    tilts = np.linspace(steps[-1], np.maximum(steps.max(axis=0), 0), 16)
    tilts = np.minimum(tilts, 0.9999 * math.log(law.pgf_radius))
    envelopes = [(worth - np.outer(np.arange(len(worth)), row)).max(axis=0) for row in tilts]
    best = (envelopes + law.tilted(tilts)[0]).argmin(axis=0)
    return tilts[best, np.arange(best.size)]


def _add_unborn(model: Model, cells: Floats, shelf: records.Shelf) -> tuple[float, float, float]:
    """The last three fields of a ``Course``."""
    if not has_unborn_table(model):
        return 0.0, 0.0, 0.0
    means, tilt, log_mean = unborn_batches(model, cells[0, layout.LOG_GAIN])
    sizes = np.arange(1, means.size + 1, dtype=float)
    batch = records.table_record(sizes, records.survival_of(means), tilt, 0)
    return float(means.sum()), float(shelf.add(batch)), log_mean
