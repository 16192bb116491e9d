"""Claims on a lattice, jointly with the number of children that they drive.

A density is shared between the two nearest points so that its mean is kept, which adds h²/6 to its
variance (Gerber's local moment matching). An atom is shared among three so that it gains the same
variance wherever it lies. The error is then a smooth function of h, and can be extrapolated away.
"""

from typing import NamedTuple

import numpy as np

from hawkes_sim.exact.ruin.driven_counts import driven_cells
from hawkes_sim.exact.ruin.truncated_chain import TruncatedChain, density_nodes, poisson_terms
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.laws.composite import cut_at


class Part(NamedTuple):
    """Which claims go on the lattice. Any other brings ruin.

    Attributes:
        atoms_up_to: If given, only the atoms up to this size do.
        exact: Whether the atoms are multiples of the span, and so are not shared.
    """

    atoms_up_to: float | None = None
    exact: bool = False


def _apart(chain: TruncatedChain) -> bool:
    """Whether the children that a claim drives cannot be told from its payment."""
    return bool(chain.model.offspring.per_claim) and not chain.model.payment.whole


def _atoms(chain: TruncatedChain, top: float) -> tuple[Floats, Floats, Floats]:
    """The payment's atoms up to ``top``, the claims behind them, and their probabilities."""
    payment, none = chain.model.payment, np.empty(0)
    if not _apart(chain):
        values, weights = payment.law.atoms_between(-1, top) or (none, none)
        return values, values, weights
    found, paid = [(none, none, none)], payment.function
    for share, piece in cut_at(payment.claims, paid.knots):
        if piece.atoms is not None:
            found.append((paid(piece.atoms[0]), piece.atoms[0], share * piece.atoms[1]))
        elif not paid.slope(low := piece.support[0]):
            edges = driven_cells(piece, chain.model.offspring, chain.driven_terms)
            claims, weights = density_nodes(piece, edges)
            found.append((np.full_like(claims, paid(low)), claims, share * weights))
    values, claims, weights = map(np.concatenate, zip(*found, strict=True))
    return values[values <= top], claims[values <= top], weights[values <= top]


def _density(chain: TruncatedChain, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """The same for a Gauss rule against the payment's density, which straddles no edge."""
    payment, none = chain.model.payment, np.empty(0)
    if not _apart(chain):
        values, weights = density_nodes(payment.law, edges, 6)
        return values, values, weights
    found, paid = [(none, none, none)], payment.function
    for share, piece in cut_at(payment.claims, paid.knots):
        if not piece.discrete and paid.slope(piece.support[0]):
            claims, weights = density_nodes(piece, paid.inverse(edges), 6)
            found.append((paid(claims), claims, share * weights))
    values, claims, weights = map(np.concatenate, zip(*found, strict=True))
    return values, claims, weights


def lattice_claims(
    chain: TruncatedChain, span: float, size: int, part: Part
) -> tuple[Floats, Floats]:
    """P(j cells, k driven children) by k and j < size, and P(more than j cells) by j."""
    law = chain.model.payment.law
    top = span * (size + 1) if part.atoms_up_to is None else part.atoms_up_to
    values, claims, weights = _atoms(chain, top)
    beyond, cells = float(law.sf(top)), values / span
    if part.exact:
        pieces = [(np.round(cells), claims, weights)]
    else:
        middle = np.maximum(np.round(cells), 1)
        d = cells - middle
        # An atom near 0 cannot gain that variance, and one at 0 should gain none.
        square = d * d + np.minimum(cells * (1 - cells * (cells < 0.5)), 1 / 6)
        shares = (square - d) / 2, 1 - square, (square + d) / 2
        pieces = [(middle + i - 1, claims, weights * share) for i, share in enumerate(shares)]
    if part.atoms_up_to is None:
        values, claims, weights = _density(chain, span * np.arange(size + 2.0))
        above, below = np.modf(values / span)
        pieces += [(below, claims, weights * (1 - above)), (below + 1, claims, weights * above)]
    else:
        beyond += sum(w * float(each.cdf(top)) for w, each in law.components if not each.discrete)
    places, claims, weights = (np.concatenate(each) for each in zip(*pieces, strict=True))
    places, terms = np.minimum(places, size).astype(int), chain.driven_terms
    means = chain.model.offspring.driven_mean(claims)
    joint: Floats = np.array(
        [
            np.bincount(places, weights * poisson_terms(means, k, terms), size + 1)
            for k in range(terms)
        ]
    )
    return joint[:, :size], np.cumsum(joint.sum(axis=0)[:0:-1])[::-1] + beyond
