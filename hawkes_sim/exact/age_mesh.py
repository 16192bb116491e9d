"""The first mesh of a cluster's ages: geometric, with an edge wherever the cluster's law is rough.

These are the breaking points of a delay equation (Bellen and Zennaro, Numerical Methods for Delay
Differential Equations, 2003). The ratios only set where adaptive refinement starts.
"""

import heapq
import math
from collections.abc import Iterable

import numpy as np

from hawkes_sim.exact.lattice import density_breaks
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.numerics.quadrature import ladder

# Each edge costs a panel, and the work grows with their square. Past this many jumps each is small,
# and adaptive refinement does better.
_MOST_JUMPS = 100


def _jumps(offspring: Offspring, reach: float) -> list[float]:
    """The ages at which a cluster's law is least smooth: the likeliest sums of special delays.

    Those are the atoms, and the points where a density jumps. Each convolution with a density gains
    a derivative, so a sum holds at most four of the second kind, or two where there are many.
    """
    delay, ratio = offspring.delay, np.clip(offspring.branching_ratio or 1, 0.1, 1)
    kinks = density_breaks(delay)
    steps = [(age, 1.0, 1) for age in kinks]
    if delay.atoms is not None:
        atoms = [(age, chance, 0) for age, chance in zip(*delay.atoms, strict=True) if age < reach]
        steps += atoms if len(atoms) <= _MOST_JUMPS else []
    generations, smoothest = _MOST_JUMPS if offspring.delays_add else 1, 4 if len(kinks) < 3 else 2
    found: dict[str, float] = {}
    queue = [(-1.0, 0.0, 0, 0)]
    while queue and len(found) <= _MOST_JUMPS:
        weight, age, depth, smooth = heapq.heappop(queue)
        if age < reach and weight < -1e-9 and f"{age:.12g}" not in found:
            found[f"{age:.12g}"] = age
            for step, chance, kink in steps if depth < generations else ():
                if smooth + kink <= smoothest:
                    later = weight * chance * ratio, age + step, depth + 1, smooth + kink
                    heapq.heappush(queue, later)
    return list(found.values())


def _ages(offspring: Offspring, reach: float, ratio: float) -> Floats:
    """Edges up to ``reach``: at jumps and kinks, and geometric from the scale of one delay."""
    claims = offspring.payment.claims
    unit = float(claims.isf(0.5)) ** offspring.delay_power
    start = unit * min(float(part.isf(0.5)) for _, part in offspring.delay.components)
    edges = [0.0, *(ladder(start, reach, ratio) if start < reach else [reach])]
    if not offspring.delay_power or claims.support[0] == claims.support[1]:
        edges += [unit * age for age in _jumps(offspring, reach / unit)]
    return np.array(edges)


def _memory(offspring: Offspring, horizon: float) -> float:
    """How long before 0 a cluster can start and still bring two claims into the window.

    That is the longest delay, and 20 relaxation times of the generations, with a margin of 4.
    """
    delay = offspring.delay
    unit = float(np.max(offspring.payment.claims.isf([1e-4, 1 - 1e-4]) ** offspring.delay_power))
    with np.errstate(over="ignore"):
        typical, longest = unit * delay.isf([0.5, 1e-9])
    length = min(longest, 1e7 * max(horizon, typical))
    if kappa := offspring.branching_ratio:
        means = [unit * weight * part.expectation for weight, part in delay.components]
        generation = max(10 * typical, sum(filter(math.isfinite, means)))
        length += 20 * min(longest, generation) / (1 - kappa)
    return 4 * length


def first_edges(offspring: Offspring, times: Iterable[float], *, past: bool = False) -> Floats:
    """Edges that include the times. With ``past``, they go on for the ages of older clusters."""
    fixed = np.unique([0.0, *times])
    horizon, delay = fixed[-1], offspring.delay
    edges = _ages(offspring, horizon, 2.5)
    if past:
        older = _ages(offspring, _memory(offspring, horizon), 3.5)
        rough = delay.atoms is not None or len(density_breaks(delay)) > 0
        edges = np.concatenate([edges, horizon + older, older[(older > horizon) & rough]])
    edges = np.unique(edges)
    edges = edges[np.diff(edges, prepend=-1) > 1e-12 * edges]
    apart = np.abs(edges[:, None] - fixed).min(axis=1) > 1e-12 * edges
    return np.union1d(edges[apart], fixed)
