"""Exponentially tilted laws, as the flat records that the kernels sample exactly."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from hawkes_sim.engine.random.encoding import encode_count, encode_law
from hawkes_sim.model import counts, laws
from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.model.unborn import poisson_mixture
from hawkes_sim.numerics.roots import positive_root
from hawkes_sim.rare_events import envelopes
from hawkes_sim.rare_events import table_layout as layout
from hawkes_sim.rare_events.closed_forms import gamma_form, is_compiled, is_uniform
from hawkes_sim.rare_events.hazard_table import tilted_segments

STANDARD_UNIFORM = laws.Uniform.model_construct(low=0.0, high=1.0)

_LONGEST_COUNT_TABLE = 4096
"""A count with a longer tail is drawn without a table: slower, but in less memory."""


def record(code: int, tilt: float, log_mgf: float, *body: ArrayLike) -> Floats:
    return np.hstack([code, tilt, log_mgf, *body], dtype=float)


def table_record(values: Floats, survival: Floats, tilt: float, log_mgf: float) -> Floats:
    """Inversion of a uniform with a guide table (Chen and Asau 1974), from each P(X > value)."""
    size = max(256, min(4 * values.size, 1 << 14), values.size)
    guide = np.searchsorted(-survival, -np.arange(1, size + 1) / size, side="right")
    rows, pairs = layout.BODY + 1 + size + 2 * guide, np.column_stack([survival, values]).ravel()
    return record(layout.TABLE, tilt, log_mgf, size, rows, pairs)


def survival_of(weights: Floats) -> Floats:
    """The share of the weights that lies after each one."""
    sums = np.cumsum(weights[::-1])[::-1]
    return np.append(sums[1:] / sums[0], 0.0)


def _claim_source(law: Law) -> Law:
    """The law of the untilted draw from which ``claim_record`` makes a claim."""
    return STANDARD_UNIFORM if law.discrete else law


def claim_record(law: Law, tilt: float) -> Floats:
    """A law reweighted by exp(tilt·x), for a kernel that has a draw from its source."""
    if form := gamma_form(law):
        shape, rate = form
        return record(layout.SCALED, tilt, -shape * math.log1p(-tilt / rate), rate / (rate - tilt))
    if not (tilt or law.discrete):
        return record(layout.SCALED, 0, 0, 1)
    return _law_record(law, tilt)


def _law_record(law: Law, tilt: float) -> Floats:
    """A law outside the gamma family, reweighted by exp(tilt·x)."""
    low, high = law.support
    if is_uniform(law) and tilt:
        end, spread = high if tilt > 0 else low, abs(tilt) * (high - low)
        log_mgf = tilt * end + math.log(-math.expm1(-spread) / spread)
        return record(layout.UNIFORM, tilt, log_mgf, end, math.expm1(-spread))
    if tilt and not (law.discrete or is_compiled(law)):
        return capped_record(law, math.inf, tilt)
    log_mgf = law.log_tilted_moment(tilt) if tilt else 0.0
    if law.discrete and law.atoms is not None:
        values, weights = law.atoms
        survival = survival_of(weights * np.exp(tilt * values - log_mgf))
        return table_record(values, survival, tilt, log_mgf)
    if tilt <= 0:
        return record(layout.THINNED, tilt, log_mgf, low, encode_law(law))
    return capped_record(law, _end_of_floating_point(law, tilt, log_mgf), tilt)


def _end_of_floating_point(law: Law, tilt: float, log_mgf: float) -> float:
    """The size beyond which a light tail, even when tilted, has a probability that underflows."""
    return positive_root(lambda x: log_mgf - tilt * x - float(law.logsf(x)) - 745, law.expectation)


def _choice(weights: Floats, width: int) -> Floats:
    """A record that picks where one of some rows of this width starts."""
    return table_record(width * np.arange(weights.size, dtype=float), survival_of(weights), 0, 0)


def _piecewise_record(rows: Floats, terms: Floats, tilt: float) -> Floats:
    """From the result of ``tilted_segments``."""
    log_mgf = float(scipy.special.logsumexp(terms))
    kept = terms > log_mgf - 745  # The others underflow.
    choice = _choice(np.exp(terms[kept] - log_mgf), 3)
    start = layout.BODY + 1 + choice.size
    return record(layout.PIECEWISE, tilt, log_mgf, start, choice, rows[kept].ravel())


def paid_record(law: Law, paid: PiecewiseLinear, theta: float, tilt: float) -> Floats:
    """A law reweighted by exp(θ·paid(x) + tilt·x), as ``claim_record``."""
    if not (law.discrete and law.atoms is not None):
        return _piecewise_record(*tilted_segments(law, math.inf, tilt, paid, theta), tilt)
    values, weights = law.atoms
    terms = np.log(weights) + theta * paid(values) + tilt * values
    log_mgf = float(scipy.special.logsumexp(terms))
    return table_record(values, survival_of(np.exp(terms - log_mgf)), tilt, log_mgf)


def capped_record(law: Law, cap: float, tilt: float) -> Floats:
    """A law reweighted by exp(tilt·x) up to the cap, and by 0 beyond it."""
    if not is_compiled(law):
        return _piecewise_record(*tilted_segments(law, cap, tilt), tilt)
    rectangles, areas, log_mgf = envelopes.envelope(law, cap, tilt)
    choice = _choice(areas, 4)
    body = (encode_law(law), layout.CHOICE + choice.size, choice, rectangles.ravel())
    return record(layout.BINNED, tilt, log_mgf, *body)


def tilt_count(law: counts.CountLaw, tilt: float) -> counts.CountLaw:
    """A count law reweighted by exp(tilt·k). The discrete Pareto law takes only a tilt of 0."""
    if not tilt or isinstance(law, counts.Constant):
        return law
    mean = float(law.tilted(tilt)[1])
    if isinstance(law, counts.GammaMixture):
        return counts.NegativeBinomial(mean=mean, shape=law.gamma_shape)
    if isinstance(law, counts.Poisson):
        return counts.Poisson(mean=mean)
    raise NotImplementedError(f"the {law.law} law of a count has no tilted form")


def count_record(law: counts.CountLaw, tilt: float) -> Floats:
    """A count reweighted by exp(tilt·k)."""
    if isinstance(law, counts.MixedPoisson):
        if named := poisson_mixture(law.mixing):
            return count_record(named, tilt)
        mean = _law_record(law.mixing, math.expm1(tilt))
        return record(layout.MIXED_POISSON, tilt, mean[layout.LOG_MGF], math.exp(tilt), mean)
    if isinstance(law, counts.Constant) or not law.expectation:
        return table_record(np.array([law.expectation]), np.zeros(1), 0, 0)
    tilted, log_mgf = tilt_count(law, tilt), float(law.tilted(tilt)[0])
    for size in (256, _LONGEST_COUNT_TABLE):
        # A table is used only if it reaches the end of floating point, so that nothing is cut off.
        if tilted.sf(size - 1) == 0:
            values = np.arange(size, dtype=float)
            return table_record(values, tilted.sf(values), tilt, log_mgf)
    return record(layout.COUNT, tilt, log_mgf, encode_count(tilted))


class LawRecords:
    """Records laid end to end in one array, after the laws of the sources."""

    def __init__(self, claims: Law, delay: Law) -> None:
        places = np.empty(layout.SOURCES)
        self._records, self._size = [places], places.size
        self._places: dict[int, int] = {}
        waits, uniforms = laws.Exponential(rate=1), STANDARD_UNIFORM
        sources = (waits, uniforms, _claim_source(claims), uniforms, delay)
        places[:] = [self.add(encode_law(law)) for law in sources]

    def add(self, entry: Floats) -> int:
        """Store a record, unless it is there already, and return where it starts."""
        if id(entry) not in self._places:
            self._places[id(entry)] = self._size
            self._records.append(entry)
            self._size += entry.size
        return self._places[id(entry)]

    def add_levels(self, make: Callable[[float], Floats], tilts: Floats) -> tuple[Floats, Floats]:
        """Round monotone tilts to a few levels; return their records' places and those levels."""
        most = int(max(min(2**21 // make(float(tilts[0])).size, tilts.size // 3), 2))
        by_cell = tilts[np.linspace(0, tilts.size - 1, most).astype(int)]
        levels = np.unique([*by_cell, *np.linspace(tilts.min(), tilts.max(), most)])
        rounded = levels[np.abs(tilts[:, None] - levels).argmin(axis=1)]
        places = {level: self.add(make(float(level))) for level in np.unique(rounded)}
        return np.array([places[level] for level in rounded], dtype=float), rounded

    def array(self) -> Floats:
        return np.concatenate(self._records)
