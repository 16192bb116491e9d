"""Policy terms and per-claim treaties, applied to claims once they have had their offspring."""

import numpy as np

from hawkes_sim.engine.random.batches import BATCH
from hawkes_sim.engine.random.lanes import padded
from hawkes_sim.engine.simd.jit import bare_kernel, helper, never_inline
from hawkes_sim.engine.simd.vectors import Value, apply, fma, formula, where
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.piecewise import PiecewiseLinear


def encode_payment(paid: PiecewiseLinear | None) -> Floats:
    """The start, value and slope of each piece, in rows. There are none if all is paid."""
    if paid is None or paid.identity:
        return np.empty((0, 3))
    return np.column_stack([paid.knots, paid.values, paid.slopes])


@formula
def _piece(claim: Value, earlier: Value, start: Value, value: Value, slope: Value) -> Value:
    along = where(slope > 0.0, claim - start, 0.0)
    return where(claim < start, earlier, fma(slope, along, value))


@helper
def pay(pieces: Floats, claims: Floats, scratch: Floats) -> None:
    """Turn a ``padded`` batch of claims into what is paid of them."""
    never_inline()
    for i in range(len(pieces)):
        out = claims if i == len(pieces) - 1 else scratch
        apply(_piece, out, claims, scratch, pieces[i, 0], pieces[i, 1], pieces[i, 2])


def paid_of(paid: PiecewiseLinear, claims: Floats) -> Floats:
    """``paid(claims)``, many times more quickly."""
    if paid.identity:
        return claims
    out = np.empty(padded(claims.size))
    out[: claims.size], out[claims.size :] = claims, 0
    _pay_all(encode_payment(paid), out, np.zeros(BATCH))
    return out[: claims.size]


@bare_kernel
def _pay_all(pieces: Floats, claims: Floats, scratch: Floats) -> None:
    for start in range(0, claims.size, BATCH):
        pay(pieces, claims[start : start + BATCH], scratch)
