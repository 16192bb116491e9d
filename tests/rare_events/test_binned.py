"""The rectangles from which Weibull, lognormal and power-law claims are drawn under a tilt."""

import math

import numba
import numpy as np
import pytest
import scipy

from hawkes_sim.engine.random.lanes import new_stream
from hawkes_sim.engine.random.streams import split_key
from hawkes_sim.model import laws
from hawkes_sim.rare_events import envelopes, tilted_draws, tilted_laws
from hawkes_sim.rare_events import table_layout as layout

CASES = [
    (laws.Weibull(shape=0.3, scale=2), 5000, 0.001),
    (laws.Weibull(shape=2, scale=1), 50, 40),
    (laws.Weibull(shape=20, scale=1), 1.4, 3),
    (laws.Lognormal(mu=0, sigma=0.7), 30, 0.3),
    (laws.Lomax(alpha=2.5, scale=1.5, shift=1), 1e4, 0.002),
]


@numba.njit
def sample(stream, record, size):
    return np.array([tilted_draws._binned(stream, record) for _ in range(size)])


def tilted_cdf(law, cap, tilt):
    """By the trapezoid rule on the untilted distribution function."""
    low = law.support[0]
    x = low + np.union1d(np.geomspace(1e-40, cap - low, 10**5), np.linspace(0, cap - low, 10**5))
    log_sf = law.logsf(x)
    with np.errstate(divide="ignore"):
        terms = log_sf[:-1] + np.log(-np.expm1(np.diff(log_sf))) + tilt * (x[1:] + x[:-1]) / 2
    shares = np.append(0, scipy.special.softmax(terms).cumsum())
    return lambda values: np.interp(values, x, shares), scipy.special.logsumexp(terms)


@pytest.mark.parametrize(("law", "cap", "tilt"), CASES)
def test_rectangles_bound_the_density(law, cap, tilt):
    rectangles, areas, _ = envelopes.envelope(law, cap, tilt)
    left, width, bottom, top = rectangles[1::2].T
    x = left + width * np.linspace(0, 1, 101)[:, None]
    height = np.exp(law.logpdf(x) + tilt * x - top)
    assert np.all((bottom <= height) & (height <= 1))
    assert areas[::2].sum() > 0.85


@pytest.mark.parametrize(("law", "cap", "tilt"), CASES)
def test_draws_follow_the_tilted_law(law, cap, tilt):
    record = tilted_laws.capped_record(law, cap, tilt)
    drawn = sample(new_stream(split_key(1), 0), record, 300_000)
    cdf, log_mgf = tilted_cdf(law, cap, tilt)
    assert record[layout.LOG_MGF] == pytest.approx(log_mgf, abs=1e-4)
    assert scipy.stats.kstest(drawn, cdf).pvalue > 1e-3
    assert scipy.stats.kstest(1.05 * drawn, cdf).pvalue < 1e-3


@pytest.mark.parametrize("shape", [1.02, 1.7, 8])
@pytest.mark.parametrize("tilt", [0.01, 1.05])
def test_the_normalising_constant_of_a_light_tail_is_exact(shape, tilt):
    law = laws.Weibull(shape=shape, scale=1)
    got = tilted_laws.claim_record(law, tilt)[layout.LOG_MGF]
    assert math.isclose(got, law.log_tilted_moment(tilt), abs_tol=1e-11)
