"""The generators, the elementary functions and the samplers, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

from hawkes_sim.engine.random import samplers, streams, ziggurat
from hawkes_sim.engine.random.batches import BATCH, fill
from hawkes_sim.engine.random.encoding import encode_count, encode_law
from hawkes_sim.engine.random.lanes import LANES, fill_uniform, fill_words, new_stream
from hawkes_sim.engine.random.offspring_counts import encode_offspring, fill_offspring
from hawkes_sim.engine.simd import elementary
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.engine.simd.vectors import apply
from hawkes_sim.model import Model, clusters, counts, laws

FALSE_ALARM = 1e-4
LAWS = [
    (laws.Exponential(rate=2), stats.expon(scale=0.5)),
    (laws.Gamma(shape=0.2, rate=2), stats.gamma(0.2, scale=0.5)),
    (laws.Gamma(shape=1.01, rate=2), stats.gamma(1.01, scale=0.5)),
    (laws.Gamma(shape=3, rate=2), stats.gamma(3, scale=0.5)),
    (laws.Gamma(shape=1e4, rate=2), stats.gamma(1e4, scale=0.5)),
    (laws.Weibull(shape=0.6, scale=2), stats.weibull_min(0.6, scale=2)),
    (laws.Lognormal(mu=1, sigma=2), stats.lognorm(2, scale=np.e)),
    (laws.Uniform(low=1, high=3), stats.uniform(1, 2)),
    (laws.Pareto(alpha=0.4, scale=2), stats.pareto(0.4, scale=2)),
    (laws.Lomax(alpha=2.5, scale=2), stats.lomax(2.5, scale=2)),
    (laws.Lomax(alpha=2.5, scale=2, shift=1), stats.lomax(2.5, loc=1, scale=2)),
]
COUNTS = [
    (counts.Poisson(mean=0.6), stats.poisson(0.6)),
    (counts.Poisson(mean=10), stats.poisson(10)),
    (counts.Poisson(mean=150), stats.poisson(150)),
    (counts.Poisson(mean=3e4), stats.poisson(3e4)),
    (counts.Geometric(mean=1), stats.geom(1 / 2, loc=-1)),
    (counts.Geometric(mean=99), stats.geom(1 / 100, loc=-1)),
    (counts.NegativeBinomial(mean=2, shape=0.5), stats.nbinom(0.5, 0.2)),
    (counts.DiscretePareto(alpha=1), stats.yulesimon(1)),
]


def stream(index=0):
    return new_stream(streams.split_key(2026), index)


@bare_kernel
def _singly(stream, law, kind, out):
    for i in range(out.size):
        if kind == 0:
            out[i] = samplers.draw(stream, law)
        else:
            out[i] = (
                samplers.draw_count(stream, law)
                if kind == 1
                else samplers.draw_companions(stream, law)
            )


@bare_kernel
def _batched(stream, law, offspring, spare, claims, children):
    for row in range(len(claims)):
        fill(stream, law, claims[row], spare)
        fill_offspring(stream, offspring, claims[row], children[row], spare)


def singly(law, kind=0, size=400_000):
    _singly(stream(), law, kind, out := np.empty(size))
    return out


def batched(law, cluster=None, rows=6000):
    offspring = encode_offspring(Model(baseline=1, claims=law, cluster=cluster).offspring)
    claims, children = np.empty((2, rows, BATCH))
    _batched(stream(), encode_law(law), offspring, np.empty((3, BATCH)), claims, children)
    return claims.ravel(), children.ravel()


def fit(sample, law):
    """A chi-squared p-value, on bins that halve into both tails until they hold about ten."""
    halves = 2.0 ** -np.arange(6, np.log2(sample.size / 10))
    edges = np.unique(law.isf(np.concatenate([halves, np.arange(1, 50) / 50, 1 - halves])))
    expected = -np.diff(law.sf(edges), prepend=1, append=0) * sample.size
    seen = np.bincount(np.searchsorted(edges, sample), minlength=expected.size)
    return stats.chisquare(seen, expected).pvalue


@pytest.mark.parametrize(("law", "known"), LAWS, ids=[law.law for law, _ in LAWS])
def test_laws(law, known):
    sample = batched(law)[0]
    assert fit(sample, known) > FALSE_ALARM
    assert fit(singly(encode_law(law)), known) > FALSE_ALARM
    assert fit(sample * 1.05, known) < FALSE_ALARM


def test_the_ziggurat_is_right_far_into_its_tail():
    sample = batched(laws.Exponential(rate=1), rows=40_000)[0]
    assert fit(sample, stats.expon) > FALSE_ALARM
    assert fit(np.minimum(sample, 11), stats.expon) < FALSE_ALARM
    widths, heights = ziggurat.layers()
    assert (widths[-1], heights[-1]) == pytest.approx((0, 1), abs=1e-16)
    assert widths[:-1] * np.diff(heights) == pytest.approx(widths[0] * heights[1], rel=1e-11)


def test_atoms():
    law, known = (
        laws.Empirical(values=[0, 2, 2, 7]),
        stats.rv_discrete(values=([0, 2, 7], [0.25, 0.5, 0.25])),
    )
    for sample in (batched(law)[0], singly(encode_law(law))):
        values, seen = np.unique(sample, return_counts=True)
        assert stats.chisquare(seen, known.pmf(values) * sample.size).pvalue > FALSE_ALARM
    biased = singly(encode_law(law, 1))
    assert set(biased) == {2, 7}
    assert stats.binomtest(int((biased == 7).sum()), biased.size, 7 / 11).pvalue > FALSE_ALARM
    assert set(batched(laws.Constant(value=1.5), rows=1)[0]) == {1.5}


@pytest.mark.parametrize("bias", [-1, -0.15, 0.3, 1, 1.8])
def test_biased_laws(bias):
    for law, known in LAWS:
        if np.isfinite(law.moment(bias)) and known.std() != pytest.approx(50):
            sample = singly(encode_law(law, bias), size=50_000)
            for cut in known.isf([0.7, 0.3, 0.02]):
                beyond = integrate.quad(
                    lambda p, known=known: known.isf(p) ** bias, 0, known.sf(cut)
                )[0]
                test = stats.binomtest(
                    int((sample > cut).sum()), sample.size, beyond / law.moment(bias)
                )
                assert test.pvalue > FALSE_ALARM, law


@pytest.mark.parametrize(("law", "known"), COUNTS, ids=[law.law for law, _ in COUNTS])
def test_counts(law, known):
    one = laws.Constant(value=1)
    sample = batched(one, clusters.Renewal(offspring=law, delay=one))[1]
    if isinstance(law, counts.DiscretePareto):
        known = type("Known", (), {"sf": law.sf, "isf": staticmethod(lambda p: np.ceil(1 / p - 1))})
    assert fit(sample, known) > FALSE_ALARM
    assert fit(singly(encode_count(law), 1), known) > FALSE_ALARM
    assert fit(np.minimum(sample, known.isf(3e-4)), known) < FALSE_ALARM


def test_a_huge_poisson_mean():
    sample = singly(encode_count(counts.Poisson(mean=1e14)), 1)
    assert fit(sample, stats.norm(1e14, 1e7)) > FALSE_ALARM


@pytest.mark.parametrize("mean", [0.5, 4, 30])
def test_children_driven_by_exponential_claims_are_geometric(mean):
    cluster = clusters.Hawkes(branching=0, per_claim=mean, delay=laws.Constant(value=1))
    claims, children = batched(laws.Exponential(rate=1), cluster)
    assert fit(children, stats.geom(1 / (1 + mean), loc=-1)) > FALSE_ALARM
    assert stats.ttest_1samp((children - mean * claims) * claims, 0).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    "law",
    [
        counts.Poisson(mean=2),
        counts.NegativeBinomial(mean=2, shape=0.5),
        counts.DiscretePareto(alpha=1.3),
    ],
)
def test_companions_are_size_biased(law):
    sample, k = singly(encode_count(law), 2) + 1, np.arange(1, 9)
    shares = k * (law.sf(k - 1) - law.sf(k)) / law.expectation
    seen = np.bincount(np.minimum(sample, 9).astype(int))[1:]
    assert (
        stats.chisquare(seen, np.append(shares, 1 - shares.sum()) * sample.size).pvalue
        > FALSE_ALARM
    )


@bare_kernel
def _raw(stream, words, uniforms, scalars):
    fill_words(stream, words)
    fill_uniform(stream, uniforms)
    for i in range(scalars.size):
        scalars[i] = streams.uniform(stream)


def numpy_words(state, size):
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": state.copy()}}
    return generator.random_raw(size)


def test_every_lane_is_numpys_sfc64():
    start, words, scalars = stream(), np.empty((40, LANES)), np.empty(40)
    _raw(start.copy(), words.ravel(), np.empty(0), scalars)
    assert np.array_equal(scalars, ((numpy_words(start[:4], 40) >> 12) + 0.5) / 2**52)
    for lane, state in enumerate(start[4:].reshape(4, LANES).T):
        assert np.array_equal(words.view(np.uint64)[:, lane], numpy_words(state, 40))


def test_a_uniform_has_no_least_value():
    """A state of zeros starts with tiny words, which must lead far below 2⁻⁵³."""
    zeros, out = np.zeros_like(stream()), np.empty(32)
    _raw(zeros.copy(), np.empty(0), out, np.empty(0))
    assert 0 < out[0] < 1e-30
    _raw(zeros, np.empty(0), np.empty(0), out)
    assert 0 < out[0] < 1e-30


@bare_kernel
def _elementary(x, out):
    apply(elementary.log, out[0], x)
    apply(elementary.log1p, out[1], x)
    apply(elementary.exp, out[2], x)
    apply(elementary.expm1, out[3], x)
    apply(elementary.sinpi, out[4], x)
    for i in range(x.size):
        out[5, i] = elementary.log(x[i])


def spread(low, high):
    return np.geomspace(low, high, 1 << 14)


@pytest.mark.parametrize(
    ("row", "known", "x"),
    [
        (0, np.log, np.r_[spread(1e-307, 1e307), spread(0.5, 2), 1 - spread(1e-16, 0.1)]),
        (1, np.log1p, np.r_[spread(1e-300, 1e300), -spread(1e-20, 0.999)]),
        (2, np.exp, np.r_[spread(1e-9, 709), -spread(1e-9, 708)]),
        (3, np.expm1, np.r_[spread(1e-300, 709), spread(0.1, 3), -spread(1e-9, 708)]),
        (4, lambda x: np.sin(np.pi * x), np.r_[spread(1e-300, 0.5), -spread(0.01, 0.5)]),
    ],
    ids=["log", "log1p", "exp", "expm1", "sinpi"],
)
def test_elementary_functions(row, known, x):
    _elementary(x, out := np.empty((6, x.size)))
    np.testing.assert_allclose(out[row], known(x), rtol=8e-16)
    assert np.array_equal(out[0], out[5], equal_nan=True)
