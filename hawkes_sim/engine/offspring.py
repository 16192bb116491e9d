"""How many children or followers each claim of a batch has.

For every kind of cluster that is a count plus Poisson(branching + per_claim × claim).
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hawkes_sim.engine import encoding
from hawkes_sim.engine.batches import fill_power_law
from hawkes_sim.engine.elementary import exp, fma
from hawkes_sim.engine.lanes import fill_uniform, padded
from hawkes_sim.engine.samplers import LARGE_MEAN, draw_count, first_above, poisson, round_up
from hawkes_sim.engine.streams import Stream, uniform
from hawkes_sim.jit import helper, inlined
from hawkes_sim.model import Model, counts, laws
from hawkes_sim.model.clusters import Followers
from hawkes_sim.model.law import Floats

Ints = NDArray[np.int64]

_BITS = 12
_CELLS = 1 << _BITS
_TERMS = 8
"""Poisson probabilities that are summed in vector registers; larger counts are drawn singly."""


class Counts(NamedTuple):
    """A count law, with tables for inversion where its tail is light enough."""

    law: Floats
    """The encoded law, whose table is −P(K > k) until that underflows."""
    guide: NDArray[np.int16]
    """The count for all uniforms in each of 4096 equal cells, or −1 where they differ."""


class Offspring(NamedTuple):
    """The parts of a number of offspring."""

    counts: Counts
    branching: Floats
    per_claim: float
    mixed: bool
    """Whether the Poisson part is there at all."""


@functools.lru_cache(maxsize=64)
def tabulate(law: counts.CountLaw) -> Counts:
    """Prepare a count law for ``fill_counts``."""
    encoded = encoding.encode_count(law)
    if isinstance(law, counts.Poisson | counts.GammaMixture) and law.mean < 200:
        for length in (1 << 8, 1 << 11, (1 << 15) - 1):
            if law.sf(length - 1) == 0:
                rising = -law.sf(np.arange(length))
                # The margin keeps the guide the same where a library's last digit differs.
                edges = np.arange(_CELLS + 1) / _CELLS
                most = np.searchsorted(rising, 1e-10 - edges[:-1])
                least = np.searchsorted(rising, -1e-10 - edges[1:])
                guide = np.where(least == most, least, -1).astype(np.int16)
                return Counts(np.append(encoded, rising), guide)
    return Counts(encoded, np.empty(0, dtype=np.int16))


def encode_offspring(model: Model) -> Offspring:
    """The offspring of a Hawkes claim, or of an immigrant in the other kinds."""
    cluster, none = model.cluster, laws.Constant(value=0)
    count: counts.CountLaw = counts.Constant(value=0)
    branching: laws.Law = none
    if isinstance(cluster, Followers):
        count = cluster.offspring
    elif cluster and isinstance(cluster.branching, laws.Constant) and not cluster.per_claim:
        count = counts.Poisson(mean=cluster.branching.value)
    elif cluster:
        branching = cluster.branching
    per_claim = cluster.per_claim if cluster else 0.0
    mixed = bool(per_claim) or branching is not none
    return Offspring(tabulate(count), encoding.encode_law(branching), per_claim, mixed)


@helper
def fill_counts(stream: Stream, law: Floats, guide: Ints, out: Ints, spare: Floats) -> None:
    """Draws from a law of ``tabulate``. With a guide, one uniform serves four draws."""
    if guide.size:
        u = spare[0, : padded(out.size // 4)]
        fill_uniform(stream, u)
        for i in range(out.size // 4):
            bits = np.int64(u[i] * 2.0 ** (4 * _BITS))
            for j in range(4):
                cell = bits >> (j * _BITS) & (_CELLS - 1)
                count = np.int64(guide[cell])
                if count < 0:
                    count = first_above(law[encoding.TABLE :], -(cell + uniform(stream)) / _CELLS)
                out[4 * i + j] = count
    elif law[0] == encoding.CONSTANT:
        for i in range(out.size):
            out[i] = round_up(law[1])
    elif law[0] == encoding.DISCRETE_PARETO:
        values = spare[0, : out.size]
        fill_power_law(stream, 1.0, law[2], 0.0, values)
        for i in range(out.size):
            out[i] = round_up(values[i])
    else:
        for i in range(out.size):
            out[i] = draw_count(stream, law)


@inlined
def _poisson_tail(stream: Stream, mean: float) -> int:
    """Poisson given that it is at least ``_TERMS``: stop at each k with P(K = k | K ≥ k)."""
    count = _TERMS
    while True:
        odds, term, k = 1.0, 1.0, count
        while term > 1e-17:
            k += 1
            term *= mean / k
            odds += term
        if uniform(stream) * odds <= 1.0:
            return count
        count += 1


@helper
def add_poisson(
    stream: Stream, branching: Floats, per_claim: float, claims: Floats, out: Ints, spare: Floats
) -> None:
    """Add Poisson(branching + per_claim × claim) to each count."""
    found, means = spare[0, : out.size], spare[1]
    fill_uniform(stream, found)
    for i in range(out.size):
        mean = fma(per_claim, claims[i], branching[i]) if per_claim else branching[i]
        term = exp(-mean)
        rest, count = found[i], 0.0
        for k in range(_TERMS):
            rest -= term
            count += 1.0 if rest > 0.0 else 0.0
            term *= mean * (1.0 / (k + 1))
        means[i], found[i] = mean, count if mean < LARGE_MEAN else _TERMS
    for i in range(out.size):
        if found[i] < _TERMS:
            out[i] += int(found[i])
        elif means[i] < LARGE_MEAN:
            out[i] += _poisson_tail(stream, means[i])
        else:
            out[i] += poisson(stream, means[i])
