"""log E ∏ h(X) for Hawkes and mixed binomial clusters, on a mesh of ages.

Let f(r) + 1 be the mean product over a cluster whose immigrant came r before the horizon t. Then
f = E[h(X)·(1 + w*f)^K] − 1 for a Hawkes cluster, and the logarithm is the integral of f against
the first claims. After a stationary start r runs on beyond t, where the immigrant's own claim is
not paid.

This nonlinear Volterra equation is from Hawkes and Oakes, Journal of Applied Probability 11, 1974.
"""

from functools import lru_cache

import numpy as np

from hawkes_sim.exact.discretisation import Discretisation
from hawkes_sim.exact.first_claims import age_weights, first_claims, mixed_over_years, years
from hawkes_sim.exact.generating_functional import Parent, TestFunction
from hawkes_sim.exact.periodic import PeriodicRates, periodic_rates
from hawkes_sim.model import Model
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.numerics.mesh import Mesh
from hawkes_sim.numerics.quadrature import Array

_MOST_STEPS = 30
_SETTLED = 3e-14  # A relative step that is within the rounding of one evaluation.


def _convolve(delays: Array, f: Array) -> Array:
    """[scale, batch, target], from matrices [scale, target, source] and f [batch, source]."""
    scales, targets, sources = delays.shape
    flat = f @ delays.reshape(scales * targets, sources).T
    return flat.reshape(len(f), scales, targets).swapaxes(0, 1)


def _inverse_jacobian(parent: Parent, y: Array, f: Array, local: Array, paid: bool) -> Array:
    step = 1e-6 * np.abs(f).max(axis=1, keepdims=True).clip(1e-280, 1)
    slopes = (parent.effect(y, paid=paid) - parent.effect(y - step, paid=paid)) / step
    jacobian = np.eye(f.shape[1]) - np.einsum("szk,skl->zkl", slopes, local)
    jacobian[~(np.abs(jacobian) < 1e12).all(axis=(1, 2))] = np.eye(f.shape[1])
    return np.linalg.inv(jacobian)


def _solve_panel(parent: Parent, history: Array, local: Array, f: Array, paid: bool) -> Array:
    """Newton's method from the guess f, keeping each Jacobian for a while. NaN where it fails."""
    if not local.any():
        return parent.value(history, paid=paid)
    before = np.full(len(f), np.inf)
    floor = 1e-3 * np.abs(parent.exponent) + 1e-300
    for count in range(_MOST_STEPS):
        y = history + _convolve(local, f)
        value = parent.value(y, paid=paid)
        if count % 4 == 1 or count == 0:
            inverse = _inverse_jacobian(parent, y, value, local, paid)
        step = (inverse @ (value - f)[..., None])[..., 0]
        f = f + step
        size = np.abs(step).max(axis=1) / (np.abs(f).max(axis=1) + floor)
        # Close to a double root rounding is magnified, and the steps stop shrinking early.
        moving = (size > _SETTLED) & ((size > 1e-10) | (size < before / 2))
        if not moving.any():
            break
        before = np.minimum(size, before)
    return np.where((size > 1e-10)[:, None], np.nan, f)


def _hawkes(parent: Parent, scheme: Discretisation, paid_nodes: int) -> Array:
    order = scheme.mesh.order
    f = np.zeros((len(parent.exponent), len(scheme.mesh.nodes)), dtype=parent.exponent.dtype)
    for start in range(0, f.shape[1], order):
        here = slice(start, start + order)
        history = _convolve(scheme.delays[:, here, :start], f[:, :start])
        guess = np.tile(f[:, start - 1 : start] if start else parent.exponent[:, None], order)
        if start >= paid_nodes:
            guess = 0 * guess
        local = scheme.delays[:, here, here]
        f[:, here] = _solve_panel(parent, history, local, guess, start < paid_nodes)
    return f


@lru_cache(maxsize=4)
def _weights(immigration: Immigration, t: float, edges: bytes, order: int, fine: bool) -> Floats:
    """A row for each year's immigrants, and a last one for the children of a history."""
    mesh, ends = Mesh(np.frombuffer(edges), order), years(immigration, t)
    immigrants, children = first_claims(immigration, t, fine=fine)
    born = sum((age_weights(part, mesh, t, ends[[0, -1]]) for part in children), 0 * mesh.nodes)
    return np.vstack([age_weights(immigrants, mesh, t, ends), born])


@lru_cache(maxsize=4)
def _periodic_weights(rates: PeriodicRates, t: float, edges: bytes, order: int) -> Floats:
    """A row for the immigrants, and one for the other claims."""
    mesh, always = Mesh(np.frombuffer(edges), order), np.array([-np.inf, t])
    measures = map(rates.measure, (rates.baseline, rates.followers))
    return np.vstack([age_weights(measure, mesh, t, always) for measure in measures])


def panel_weights(model: Model, t: float, mesh: Mesh) -> Floats:
    """In proportion to how much an error of f on each panel weighs in the logarithm."""
    immigration = model.immigration
    if immigration.stationary or not immigration.unsteady_keys:
        return np.minimum(np.diff(mesh.edges), t)
    rows = _weights(immigration, t, mesh.edges.tobytes(), mesh.order, True)
    masses = mesh.by_panel(np.abs(rows.sum(axis=0))).sum(axis=1)
    # An error at one age is handed on to the later ones.
    return masses + np.diff(mesh.edges) * np.cumsum(masses[::-1])[::-1] / t


def by_age(
    model: Model, t: float, scheme: Discretisation, h: TestFunction
) -> tuple[Array, Array, Array, Parent]:
    """f for an immigrant and for a Hawkes child, its convolution y, and the parent behind them."""
    recursive, counted, mesh = model.offspring.recursive, model.payment.immigrants, scheme.mesh
    parent = Parent(model.offspring, h, fine=scheme.marks.fine)
    inside = int(np.searchsorted(mesh.edges, t)) * mesh.order
    if recursive:
        child = _hawkes(parent, scheme, inside)
        y = _convolve(scheme.delays, child)
    else:
        y = scheme.delays[:, None, :, :inside].sum(axis=-1) * parent.exponent[:, None]
    if recursive and counted:
        root = child
    else:
        root = parent.value(y[..., :inside], paid=counted)
        if inside < y.shape[-1]:
            root = np.hstack([root, parent.value(y[..., inside:], paid=False)])
    return root, child if recursive else root, y, parent


def log_functional(
    model: Model, t: float, scheme: Discretisation, h: TestFunction
) -> tuple[Array, Array]:
    """The logarithm for each member of the batch, and the function f behind it."""
    root, child, y, parent = by_age(model, t, scheme, h)
    recursive, mesh = model.offspring.recursive, scheme.mesh
    immigration, fine = model.immigration, scheme.marks.fine
    if not immigration.stationary:
        if not immigration.unsteady_keys:
            return immigration.rate * (root @ mesh.weights), child
        rows = _weights(immigration, t, mesh.edges.tobytes(), mesh.order, fine)
        # Ages at which no cluster starts do not count, though f may have diverged there.
        used = rows[:-1].any(axis=0)
        logs = mixed_over_years(immigration, root[:, used] @ rows[:-1, used].T)
        used = rows[-1] != 0
        return logs + child[:, used] @ rows[-1, used], child
    # Convolution keeps integrals, so the part of f that is linear in y needs no far ages. The
    # crude scheme leaves out the oldest ages, so that their share shows in the error.
    kept = fine or mesh.nodes < t + (mesh.edges[-1] - t) / 3
    linear, mean = np.tensordot(parent.mean, y, 1), parent.mean.sum()
    if immigration.season:  # That part passes from the immigrants' rate to the followers'.
        rates = periodic_rates(immigration, model.offspring, fine=fine)
        first, others = _periodic_weights(rates, t, mesh.edges.tobytes(), mesh.order) * kept
        followers = rates.mass(rates.followers, np.array(t))
        later = (child - linear) @ others if recursive else parent.exponent * followers
        return (root - linear) @ first + later, child
    weights = mesh.weights * kept
    whole = (child - linear) @ weights / (1 - mean) if recursive else parent.exponent * t
    return immigration.rate * ((root - linear) @ weights + mean * whole), child
