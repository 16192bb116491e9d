"""How many children or followers each claim of a batch has.

For every kind of cluster that is a count plus Poisson(branching + per_claim × claim^power).
Counts are held as floats, which vector registers handle best.
"""

import functools
from typing import NamedTuple

import numpy as np

from hawkes_sim.engine.random import encoding
from hawkes_sim.engine.random.batches import fill
from hawkes_sim.engine.random.count_tables import Cells, cells_of, fill_inverted, survival
from hawkes_sim.engine.random.lanes import fill_uniform
from hawkes_sim.engine.random.samplers import LARGE_MEAN, draw_count, poisson
from hawkes_sim.engine.random.streams import Stream, uniform
from hawkes_sim.engine.random.ziggurat import fill_exponential
from hawkes_sim.engine.simd.elementary import exp, expm1, log
from hawkes_sim.engine.simd.jit import helper, inlined, never_inline, pasted
from hawkes_sim.engine.simd.vectors import Value, apply, ceil, fma, formula, where
from hawkes_sim.model import counts, laws
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring

_TERMS = 8
"""Poisson probabilities that are summed in vector registers; larger counts are drawn singly.

At a mean of 1, that is one count in 10⁵."""


class CountSampler(NamedTuple):
    """A count law, with tables for inversion where its tail is light enough."""

    law: Floats
    """The encoded law, whose table is −P(K > k) until that underflows."""
    bars: Cells
    """The cells of those probabilities; empty if there is no table."""


class OffspringSampler(NamedTuple):
    """The parts of a number of offspring."""

    counts: CountSampler
    branching: Floats
    per_claim: float
    power: float
    mixed: bool
    """Whether the Poisson part is there at all."""


@functools.lru_cache(maxsize=64)
def tabulate(law: counts.CountLaw) -> CountSampler:
    """Prepare a count law for ``fill_counts``."""
    encoded, table = encoding.encode_count(law), survival(law)
    if table is None:
        return CountSampler(encoded, np.empty(0, dtype=np.int16))
    return CountSampler(np.append(encoded, -table), cells_of(table))


def encode_offspring(offspring: Offspring) -> OffspringSampler:
    """Prepare a parent's number of offspring for ``fill_offspring``."""
    count, none = offspring.own, laws.Constant(value=0)
    branching: laws.Law = none
    if isinstance(count, counts.MixedPoisson):
        if isinstance(count.mixing, laws.Constant) and not offspring.per_claim:
            count = counts.Poisson(mean=count.mixing.value)
        else:
            branching, count = count.mixing, counts.Constant(value=0)
    mixed = bool(offspring.per_claim) or branching is not none
    driven = offspring.per_claim, offspring.per_claim_power
    return OffspringSampler(tabulate(count), encoding.encode_law(branching), *driven, mixed)


@formula
def _discrete_pareto(wait: Value) -> Value:
    return ceil(expm1(wait))


@formula
def _whole(value: Value) -> Value:
    return ceil(value)


@helper
def fill_counts(stream: Stream, law: Floats, bars: Cells, out: Floats) -> None:
    """Fill an array of ``padded`` length from a law of ``tabulate``."""
    never_inline()
    if bars.size:
        fill_inverted(stream, law[encoding.TABLE :], bars, out)
    elif law[0] == encoding.CONSTANT:
        apply(_whole, out, law[1])
    elif law[0] == encoding.DISCRETE_PARETO:
        fill_exponential(stream, law[2], out)
        apply(_discrete_pareto, out, out)
    else:
        for i in range(out.size):
            out[i] = draw_count(stream, law)


@formula
def _add_driven(branching: Value, per_claim: Value, claim: Value) -> Value:
    return fma(per_claim, claim, branching)


@formula
def claim_power(claim: Value, power: Value) -> Value:
    """claim^power, which is 0 at 0 however small the power."""
    return where(claim > 0.0, exp(power * log(claim)), 0.0)


@formula
def _small_poisson(mean: Value, u: Value) -> Value:
    """Poisson by inversion, or ``_TERMS`` where the count or the mean is too large for that."""
    term, count = exp(-mean), u.like(0.0)
    for k in range(_TERMS):
        u -= term
        count += where(u > 0.0, 1.0, 0.0)
        term *= mean * (1 / (k + 1))
    return where(mean < LARGE_MEAN, count, float(_TERMS))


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


@pasted
def fill_offspring(
    stream: Stream, offspring: OffspringSampler, claims: Floats, out: Floats, spare: Floats
) -> None:
    """The numbers of offspring of these claims. ``spare`` is three rows of ``BATCH``."""
    fill_counts(stream, offspring.counts.law, offspring.counts.bars, out)
    if not offspring.mixed:
        return
    found, means = spare[0, : out.size], spare[2, : out.size]
    fill(stream, offspring.branching, means, spare)
    if offspring.power != 1.0:
        apply(claim_power, found, claims, offspring.power)
        apply(_add_driven, means, means, offspring.per_claim, found)
    elif offspring.per_claim:
        apply(_add_driven, means, means, offspring.per_claim, claims)
    fill_uniform(stream, found)
    apply(_small_poisson, found, means, found)
    for i in range(out.size):
        if found[i] < _TERMS:
            out[i] += found[i]
        elif means[i] < LARGE_MEAN:
            out[i] += _poisson_tail(stream, means[i])
        else:
            out[i] += poisson(stream, means[i])
