"""Linear systems in the number Z of unborn children, for many values of a transform at once.

With p_k = E[exp(−sY); k children] for a child, and a_k for an immigrant, the chain's generator is

    (A w)(z) = ν·Σ a_k·w(z + k) + βz·Σ p_k·w(z − 1 + k) − (ν + βz)·w(z),

where w is constant beyond the last state. Z falls by one at most, so σ − A is a banded Hessenberg
matrix. Eliminating from the last state down leaves w(z) = α_z·w(z − 1) + γ_z, and each row is one
pass of Horner's rule over the band. The matrix is diagonally dominant wherever the transform
exists, so no pivoting is needed.

Complex arrays come in blocks of ``WIDTH`` values of s: the real parts, then the imaginary parts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from hawkes_sim.engine.simd.jit import intrinsic, kernel, pasted
from hawkes_sim.engine.simd.vectors import (
    FLOAT,
    WIDTH,
    WORD,
    Value,
    Variable,
    fma,
    gather,
    load,
    unpack,
)

_ROW = 2 * WIDTH
_HEAD = 3
"""A table's rows are a diagonal term, a source, a factor, and then p_0, a_0, p_1, a_1, ..., p_B."""


def pack(rows: Any) -> Any:
    """Complex rows as blocks of lanes. Spare lanes hold 0."""
    padded = np.pad(rows, ((0, 0), (0, -rows.shape[1] % WIDTH)))
    blocks = padded.reshape(len(rows), -1, WIDTH).transpose(1, 0, 2)
    return np.ascontiguousarray(np.stack([blocks.real, blocks.imag], axis=2))


def unpack_rows(blocks: Any, lanes: int) -> Any:
    """The inverse of ``pack``."""
    values = blocks[:, :, 0] + 1j * blocks[:, :, 1]
    return values.transpose(1, 0, 2).reshape(blocks.shape[1], -1)[:, :lanes]


def table(child: Any, immigrant: Any, diagonal: Any, source: Any, factor: Any) -> Any:
    """The blocks that describe the systems, from the transforms by number of children and lane."""
    rows = np.zeros((_HEAD + 2 * len(child) + 1, child.shape[1]), dtype=complex)
    rows[0], rows[1], rows[2] = diagonal, source, factor
    rows[_HEAD:-1:2], rows[_HEAD + 1 :: 2] = child, immigrant
    return pack(rows)


@dataclass
class _Complex:
    """Lanes of complex numbers, in code that is being generated."""

    re: Value
    im: Value

    def times(self, other: "_Complex") -> "_Complex":
        return _Complex(
            fma(self.re, other.re, -(self.im * other.im)),
            fma(self.re, other.im, self.im * other.re),
        )

    def plus(self, a: "_Complex", b: "_Complex") -> "_Complex":
        """self + a·b."""
        return _Complex(
            fma(a.re, b.re, fma(-a.im, b.im, self.re)), fma(a.re, b.im, fma(a.im, b.re, self.im))
        )

    def scaled(self, real: Value) -> "_Complex":
        return _Complex(self.re * real, self.im * real)

    def plus_scaled(self, other: "_Complex", real: Value) -> "_Complex":
        return _Complex(fma(other.re, real, self.re), fma(other.im, real, self.im))


class _Rows:
    """An array of rows of lanes."""

    def __init__(self, builder: Any, array: Any) -> None:
        self.builder, self.data = builder, array.data
        self.size = builder.sdiv(array.nitems, WORD(_ROW))

    def _places(self, index: Any) -> tuple[Any, Any]:
        first = self.builder.mul(WORD(index) if isinstance(index, int) else index, WORD(_ROW))
        return first, self.builder.add(first, WORD(WIDTH))

    def __getitem__(self, index: Any) -> _Complex:
        return _Complex(*(load(self.builder, self.data, at, WIDTH) for at in self._places(index)))

    def __setitem__(self, index: Any, value: _Complex) -> None:
        for part, at in zip((value.re, value.im), self._places(index), strict=True):
            part.store(self.data, at)


class _Carried:
    """A complex value that a loop carries."""

    def __init__(self, first: _Complex) -> None:
        self._parts = Variable(first.re), Variable(first.im)

    def get(self) -> _Complex:
        return _Complex(self._parts[0].get(), self._parts[1].get())

    def set(self, value: _Complex) -> None:
        self._parts[0].set(value.re)
        self._parts[1].set(value.im)


def _spread(builder: Any, scalar: Any) -> Value:
    return gather(builder, [scalar] * WIDTH)


@intrinsic
def _add_solution(typing: Any, *args: Any) -> Any:
    """out += weight·(σ + diagonal − A)⁻¹·(given + scale·(ν_paid + βz)·source), for one block.

    The arguments are out, given, the table, α, γ, ν, ν_paid, β, σ, scale and weight. Beyond the
    last state α must hold 1 and γ 0, for the length of the band.
    """
    kinds = [types.float64[:, :, ::1]] * 5 + [types.float64] * 3 + [types.complex128] * 3

    def emit(context: Any, b: Any, signature: Any, given: Any) -> None:
        opened = unpack(context, b, kinds, cgutils.unpack_tuple(b, given[0]))
        out, rhs, laws, alpha, gamma = (_Rows(b, array) for array in opened[:5])
        nu, paid, beta = (_spread(b, each) for each in opened[5:8])
        sigma, scale, weight = (
            _Complex(*(_spread(b, b.extract_value(each, i)) for i in (0, 1))) for each in opened[8:]
        )
        zero = _Complex(nu.like(0.0), nu.like(0.0))
        band = b.sdiv(b.sub(laws.size, WORD(_HEAD + 1)), WORD(2))
        source, diagonal = laws[1].times(scale), sigma.plus_scaled(laws[0], nu.like(1.0))
        with cgutils.for_range(b, out.size) as states:
            z = b.sub(b.sub(out.size, WORD(1)), states.index)
            births = beta * _spread(b, b.sitofp(z, FLOAT))

            def horner(k: Any, later: _Complex) -> _Complex:
                at = b.add(b.add(k, k), WORD(_HEAD + 1))
                entry = laws[at].scaled(nu).plus_scaled(laws[b.add(at, WORD(1))], births)
                return entry.plus(alpha[b.add(b.add(z, k), WORD(1))], later)

            row, known = _Carried(zero), _Carried(rhs[z].plus_scaled(source, paid + births))
            with cgutils.for_range(b, b.sub(band, WORD(1))) as entries:
                k = b.sub(b.sub(band, WORD(1)), entries.index)
                row.set(horner(k, row.get()))
                known.set(known.get().plus(row.get(), gamma[b.add(z, k)]))
            own = horner(WORD(0), row.get())
            re, im = diagonal.re + (nu + births - own.re), diagonal.im - own.im
            inverse = _Complex(re, -im).scaled(1.0 / fma(re, re, im * im))
            alpha[z] = laws[_HEAD].scaled(births).times(inverse)
            gamma[z] = known.get().times(inverse)
        value = _Carried(zero)
        with cgutils.for_range(b, out.size) as states:
            z = states.index
            value.set(gamma[z].plus(alpha[z], value.get()))
            out[z] = out[z].plus(weight, value.get())

    return types.void(types.StarArgTuple.from_types(kinds)), emit


@intrinsic
def _move(typing: Any, *args: Any) -> Any:
    """Move rows into ``state``, add them to ``sums`` and clear them. Arguments in that order."""
    kinds = [types.float64[:, :, ::1]] * 3

    def emit(context: Any, b: Any, signature: Any, given: Any) -> None:
        opened = unpack(context, b, kinds, cgutils.unpack_tuple(b, given[0]))
        rows, state, sums = (_Rows(b, array) for array in opened)
        with cgutils.for_range(b, rows.size) as states:
            value = rows[z := states.index]
            zero = value.re.like(0.0)
            state[z], rows[z] = value, _Complex(zero, zero)
            sums[z] = sums[z].plus_scaled(value, zero.like(1.0))

    return types.void(types.StarArgTuple.from_types(kinds)), emit


@intrinsic
def _shift(typing: Any, *args: Any) -> Any:
    """state = (state − edge)·factor, given the state, the edge and the table."""
    kinds = [types.float64[:, :, ::1]] * 3

    def emit(context: Any, b: Any, signature: Any, given: Any) -> None:
        opened = unpack(context, b, kinds, cgutils.unpack_tuple(b, given[0]))
        state, edge, laws = (_Rows(b, array) for array in opened)
        with cgutils.for_range(b, state.size) as states:
            value = state[z := states.index]
            state[z] = _Complex(value.re - edge[z].re, value.im).times(laws[2])

    return types.void(types.StarArgTuple.from_types(kinds)), emit


def spread(vector: Any) -> Any:
    """A complex value for each state, as the same in every lane."""
    return np.repeat(np.stack([vector.real, vector.imag], axis=1)[..., None], WIDTH, axis=2)


@pasted
def _workspace(states: int, laws: Any) -> Any:
    """α, γ, and three sets of rows of zeros."""
    work, rows = np.zeros((2, states + laws.shape[1], 2, WIDTH)), np.zeros((3, states, 2, WIDTH))
    for z in range(work.shape[1]):
        for lane in range(WIDTH):
            work[0, z, 0, lane] = 1.0
    return work[0], work[1], rows[0], rows[1], rows[2]


@kernel
def mix(given: Any, laws: Any, rates: Any, sigma: complex, scale: float, mixture: Any) -> Any:
    """Solve (σ + diagonal − A)·w = given + scale·(ν_paid + βz)·source, and mix w over the states.

    ``rates`` are ν, ν_paid and β. All blocks share ``given``.
    """
    alpha, gamma, new, _, _ = _workspace(len(given), laws)
    (nu, paid, beta), out = rates, np.zeros((len(laws), 1, 2, WIDTH))
    for i in range(len(laws)):
        _add_solution(new, given, laws[i], alpha, gamma, nu, paid, beta, sigma, scale + 0j, 1 + 0j)
        for z in range(len(given)):
            for part in range(2):
                for lane in range(WIDTH):
                    out[i, 0, part, lane] += mixture[z] * new[z, part, lane]
                    new[z, part, lane] = 0.0
    return out


@kernel
def integrate(given: Any, laws: Any, rates: Any, sigma: complex, scale: float) -> Any:
    """The same solutions times the factor, summed over the blocks."""
    alpha, gamma, new, sums, zeros = _workspace(len(given), laws)
    (nu, paid, beta), spare = rates, np.zeros(given.shape)
    for i in range(len(laws)):
        _add_solution(new, given, laws[i], alpha, gamma, nu, paid, beta, sigma, scale + 0j, 1 + 0j)
        _shift(new, zeros, laws[i])
        _move(new, spare, sums)
    return sums


@kernel
def advance(state: Any, laws: Any, lanes: int, steps: Any, poles: Any, residues: Any) -> None:
    """Take the steps of a sweep, with exp(x) ≈ Σ residues/(poles − x).

    A step is a row of ∫ν, ∫ν_paid, β·Δt, and whether the lattice then shifts by a cell. That takes
    off the value in cell 0, which is the mean of the transform, and multiplies by the factor.
    """
    blocks, states = state.shape[:2]
    alpha, gamma, new, sums, edge = _workspace(states, laws)
    spare = np.zeros(new.shape)
    for step in range(len(steps)):
        nu, paid, beta, shifts = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        for i in range(blocks):
            if step and steps[step - 1, 3]:
                _shift(state[i], edge, laws[i])
            if nu == 0 and beta == 0:  # The premium jumps, and no time passes.
                _move(state[i], new, spare)
            for j in range(len(poles) if nu or beta else 0):
                _add_solution(
                    new, state[i], laws[i], alpha, gamma, nu, paid, beta,
                    poles[j], 1 / poles[j], residues[j],
                )  # fmt: skip
            _move(new, state[i], sums)
        for z in range(states):
            total = 0.0
            for lane in range(WIDTH):
                total += sums[z, 0, lane]
                sums[z, 0, lane] = sums[z, 1, lane] = 0.0
            for lane in range(WIDTH):
                edge[z, 0, lane] = shifts * total / lanes
