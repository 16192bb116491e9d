"""Claims on a lattice, jointly with the number of children that they drive.

A density is shared between the two nearest points so that its mean is kept, which adds h²/6 to its
variance (Gerber's local moment matching). An atom is shared among three so that it gains the same
variance wherever it lies. The error is then a smooth function of h, and can be extrapolated away.
"""

from typing import NamedTuple

import numpy as np

from hawkes_sim.exact.ruin.truncated_chain import TruncatedChain, density_nodes, poisson_terms
from hawkes_sim.model.laws.base import Floats


class Part(NamedTuple):
    """Which claims go on the lattice. Any other brings ruin.

    Attributes:
        atoms_up_to: If given, only the atoms up to this size do.
        exact: Whether the atoms are multiples of the span, and so are not shared.
    """

    atoms_up_to: float | None = None
    exact: bool = False


def lattice_claims(
    chain: TruncatedChain, span: float, size: int, part: Part
) -> tuple[Floats, Floats]:
    """P(j cells, k driven children) by k and j < size, and P(more than j cells) by j."""
    law = chain.model.payment.law
    top = span * (size + 1) if part.atoms_up_to is None else part.atoms_up_to
    values, weights = law.atoms_between(-1, top) or (np.empty(0), np.empty(0))
    beyond, cells = float(law.sf(top)), values / span
    if part.exact:
        pieces = [(np.round(cells), values, weights)]
    else:
        middle = np.maximum(np.round(cells), 1)
        d = cells - middle
        # An atom near 0 cannot gain that variance, and one at 0 should gain none.
        square = d * d + np.minimum(cells * (1 - cells * (cells < 0.5)), 1 / 6)
        shares = (square - d) / 2, 1 - square, (square + d) / 2
        pieces = [(middle + i - 1, values, weights * share) for i, share in enumerate(shares)]
    if part.atoms_up_to is None:
        values, weights = density_nodes(law, span * np.arange(size + 2.0), 6)
        above, below = np.modf(values / span)
        pieces += [(below, values, weights * (1 - above)), (below + 1, values, weights * above)]
    else:
        beyond += sum(w * float(each.cdf(top)) for w, each in law.components if not each.discrete)
    places, values, weights = (np.concatenate(each) for each in zip(*pieces, strict=True))
    places, terms = np.minimum(places, size).astype(int), chain.driven_terms
    means = chain.model.offspring.driven_mean(values)
    joint: Floats = np.array(
        [
            np.bincount(places, weights * poisson_terms(means, k, terms), size + 1)
            for k in range(terms)
        ]
    )
    return joint[:, :size], np.cumsum(joint.sum(axis=0)[:0:-1])[::-1] + beyond
