"""A broken line through a monotone function, by adaptive subdivision.

A segment is probed at two points, and cut there if the function leaves its chord. The probes lie
at irrational fractions, so an even staircase cannot pass for a straight line. A jump is cut until
it lies within a negligible width.
"""

from collections.abc import Callable

import numpy as np

from hawkes_sim.numerics.quadrature import Floats

_FRACTIONS = np.array([(3 - 5**0.5) / 2, 0.5**0.5])

_NARROWEST = 1e-11
"""A segment's least width, relative to its end. In narrower ones rounding would be chased."""

_MOST_KNOTS = 1 << 22
"""They take 64 MB."""


def polyline(
    function: Callable[[Floats], Floats], grid: Floats, *, rtol: float, atol: float
) -> Floats | None:
    """Rows x and y of knots that include a rising grid of x ≥ 0, or None if too many are needed."""
    knots = np.stack([grid, function(grid)])
    found, size, left, right = [knots], grid.size, knots[:, :-1], knots[:, 1:]
    while (wide := right[0] - left[0] > _NARROWEST * right[0] + 1e-300).any():
        left, right = left[:, wide, None], right[:, wide, None]
        x = left[0] + (right[0] - left[0]) * _FRACTIONS
        y = function(x.ravel()).reshape(x.shape)
        chord = left[1] + (right[1] - left[1]) * ((x - left[0]) / (right[0] - left[0]))
        # Half the tolerance, since the gap may be wider between the probes.
        bent = ~(np.abs(y - chord) <= (rtol * np.abs(y) + atol) / 2).all(axis=1)
        cuts = np.concatenate([left, np.stack([x, y]), right], axis=2)[:, bent]
        left, right = cuts[..., :-1].reshape(2, -1), cuts[..., 1:].reshape(2, -1)
        found.append(cuts[..., 1:-1].reshape(2, -1))
        if (size := size + found[-1].shape[1]) > _MOST_KNOTS:
            return None
    knots = np.concatenate(found, axis=1)
    return np.ascontiguousarray(knots[:, np.argsort(knots[0])])
