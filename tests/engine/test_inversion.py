"""The default sampler, on laws that give only a survival function and quantiles."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_sim as hs
from hawkes_sim.engine.random import encoding, inversion
from hawkes_sim.engine.random.batches import BATCH, fill
from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.quantile_table import ERROR, ROUNDING, SLACK
from hawkes_sim.engine.simd.jit import bare_kernel
from hawkes_sim.errors import AccuracyError
from hawkes_sim.model import laws
from tests.engine.test_samplers import FALSE_ALARM, LAWS, fit, singly, stream


class Bare:
    """No more of a law than the table reads. Its atoms and breakpoints are not declared."""

    law, atoms, breakpoints = "bare", None, np.empty(0)

    def __init__(self, logsf, median=1.0, support=(0.0, math.inf)):
        self.logsf, self.isf, self.support = logsf, lambda _: median, support


def bare(known):
    return Bare(known.logsf, float(known.isf(0.5)), known.support())


def by_inversion(law, bias=0.0):
    return encoding._encode_by_inversion(law, bias)


@bare_kernel
def _quantiles(law, hazards, out, chances, batch):
    for i in range(hazards.size):
        out[i] = inversion.quantile(law, hazards[i])
    inversion.quantiles(law, chances, batch)


@bare_kernel
def _fill(stream, law, out, spare):
    for row in range(len(out)):
        fill(stream, law, out[row], spare)


def batched(law, rows=3000):
    _fill(stream(), law, out := np.empty((rows, BATCH)), np.empty((2, BATCH)))
    return out.ravel()


def worst_error(law, table, deepest=690):
    """The greatest error of −log P(X > x), as a share of what is allowed."""
    size = 30 * BATCH
    hazards = np.r_[np.geomspace(1e-17, deepest, size), np.linspace(1e-4, 8, size)]
    chances, (singles, batch) = np.minimum(np.exp(-hazards), 1 - 2**-53), np.empty((2, 2 * size))
    _quantiles(table, hazards, singles, chances, batch)
    hazards, x = np.r_[hazards, -np.log(chances)], np.r_[singles, batch]
    assert x.min() > 0
    assert law.support[0] <= x.min() <= x.max() <= law.support[1]
    with np.errstate(all="ignore"):
        below, above = (-law.logsf(x * (1 + side * 2 * ROUNDING)) for side in (-1, 1))
    errors = np.maximum(below - hazards, hazards - above)
    return (errors / (ERROR * np.minimum(hazards, 1) + 2 * SLACK)).max()


def _spliced(x):
    """0.5 on (1, 2), an atom of 0.2 at 3, and a Pareto tail from 10."""
    tail = 0.3 * (10 / np.maximum(x, 10)) ** 2.5
    return np.log(0.5 * np.clip(2 - x, 0, 1) + 0.2 * (x < 3) + tail)


SPLICED = Bare(_spliced, 2.0)
KNOWN = [
    stats.burr12(2, 1.5),
    stats.invgamma(3),
    stats.beta(2, 0.3),
    stats.beta(0.1, 40),
    stats.pareto(2, loc=5),
    stats.gompertz(0.01),
    stats.lognorm(0.01, scale=1e9),
]


@pytest.mark.parametrize("law", [*map(bare, KNOWN), SPLICED, *(law for law, _ in LAWS[:8])])
def test_the_stated_error_holds_in_both_tails(law):
    assert worst_error(law, by_inversion(law)) < 1


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.1, 300), st.floats(1.1, 30), st.floats(-20, 20))
def test_the_stated_error_holds_for_any_shape_and_scale(shape, alpha, log_scale):
    scale = math.exp(log_scale)
    for law in (laws.Gamma(shape=shape, rate=scale), laws.Lomax(alpha=alpha, scale=scale, shift=1)):
        assert worst_error(law, by_inversion(law)) < 1


def test_the_table_of_a_slightly_different_law_fails_that_check():
    assert (
        worst_error(laws.Gamma(shape=2, rate=1), by_inversion(laws.Gamma(shape=2 + 1e-8, rate=1)))
        > 1
    )


@pytest.mark.parametrize("known", [*KNOWN[:2], stats.triang(0.3, loc=5)])
def test_draws(known):
    table = encode_law(bare(known))
    assert fit(batched(table), known) > FALSE_ALARM
    assert fit(singly(table), known) > FALSE_ALARM
    assert fit(batched(table) * 1.02, known) < FALSE_ALARM


def test_atoms_are_exact_and_gaps_empty():
    x = batched(encode_law(SPLICED))
    seen = [np.sum((x >= 1) & (x <= 2)), np.sum(np.abs(x - 3) < 1e-13), np.sum(x >= 10)]
    assert sum(seen) == x.size
    assert stats.chisquare(seen, np.array([0.5, 0.2, 0.3]) * x.size).pvalue > FALSE_ALARM
    law = laws.Empirical(values=[0, 0.1, 0.1, 7])
    for bias, shares in ((0, {0: 1, 0.1: 2, 7: 1}), (1, {0.1: 0.2, 7: 7})):
        values, seen = np.unique(singly(by_inversion(law, bias)), return_counts=True)
        assert list(values) == list(shares)
        expected = np.array(list(shares.values())) / sum(shares.values()) * seen.sum()
        assert stats.chisquare(seen, expected).pvalue > FALSE_ALARM


@pytest.mark.parametrize("bias", [-1.5, -0.15, 0.125, 1, 2.25])
def test_biased_draws(bias):
    for law, known in (
        (laws.Gamma(shape=2, rate=1), stats.gamma(2 + bias)),
        (laws.Pareto(alpha=2.5, scale=1), stats.pareto(2.5 - bias)),
        (laws.Lognormal(mu=0, sigma=2), stats.lognorm(2, scale=math.exp(4 * bias))),
        (bare(stats.beta(3, 2)), stats.beta(3 + bias, 2)),
    ):
        assert fit(singly(by_inversion(law, bias), size=200_000), known) > FALSE_ALARM
        assert (
            fit(
                singly(by_inversion(law, bias + 0.1 * (1 if bias < 0 else -1)), size=200_000), known
            )
            < FALSE_ALARM
        )


@pytest.mark.parametrize(
    ("law", "bias", "cause"),
    [
        (Bare(lambda x: np.log(1 - x**2 / (1 + x**2))), 0, "noisy"),
        (Bare(lambda x: np.where(x < 5, -x, np.nan)), 0, "undefined"),
        (Bare(lambda x: np.where(x < 30, -x, -np.inf)), 0, "tail is lost"),
        (laws.Lomax(alpha=0.01, scale=1), 0, "tail is lost"),
        (laws.Pareto(alpha=1.01, scale=1), 1, "nearly infinite"),
        (laws.Exponential(rate=1), -0.99, "nearly infinite"),
    ],
)
def test_what_the_table_cannot_hold_is_refused(law, bias, cause):
    with pytest.raises(AccuracyError, match=cause):
        by_inversion(law, bias)


def test_a_tail_may_drop_to_nothing_after_an_atom():
    parts = [laws.Exponential(rate=1), laws.Constant(value=1000)]
    claims = laws.Mixture(of=parts, weights=[0.9999, 1e-4])
    drawn = hs.events(hs.Model(baseline=4e5, claims=claims), horizon=1, seed=1)["claim"].values
    assert abs(np.count_nonzero(drawn == 1000) - 40) < 4 * 40**0.5
    assert drawn[drawn != 1000].max() < 25


def test_a_table_ends_where_a_far_tail_turns_to_noise():
    rough = Bare(
        lambda x: np.where(
            x < 1, -3 * np.log1p(x), np.log((1 + x) ** -3.0 * 1e-150) + 150 * math.log(10)
        )
    )
    assert worst_error(laws.Lomax(alpha=3, scale=1), encode_law(rough), deepest=350) < 1


def test_an_unknown_family_raises():
    unknown = np.array([99.0, 1, 1, 1, 1])
    for kind in range(3):
        with pytest.raises(NotImplementedError):
            singly(unknown, kind, size=1)
    for law in (unknown, encode_law(laws.Uniform(low=1, high=2), 1), encode_law(SPLICED, 1)):
        with pytest.raises(NotImplementedError):
            batched(law, rows=1)


LOMAX = {"law": "lomax", "alpha": 2.5, "scale": 1}
WITHOUT_SAMPLER = [
    {"law": "scipy", "name": "burr12", "parameters": {"c": 2, "d": 3}},
    {"law": "loggamma", "alpha": 6, "shape": 2, "scale": 0.5},
    {"law": "truncated", "of": LOMAX, "low": 0.2, "high": 3},
    {
        "law": "mixture",
        "weights": [0.3, 0.7],
        "of": [{"law": "constant", "value": 0.3}, {"law": "uniform", "low": 1, "high": 1.5}],
    },
]


@pytest.mark.parametrize("given", WITHOUT_SAMPLER, ids=lambda given: given["law"])
def test_a_stationary_start_with_such_claims_delays_and_branching(given):
    """Each law is drawn plain and reweighted. Any fault there leaves the mean uneven in time."""
    branching = {"law": "truncated", "of": LOMAX, "high": 1}
    cluster = {"kind": "hawkes", "branching": branching, "per_claim": 0.2, "delay": given}
    model = hs.Model(
        baseline=2, claims=given, cluster=cluster | {"delay_power": -0.5}, start="stationary"
    )
    assert worst_error(model.claims, encode_law(model.claims)) < 1
    run = hs.simulate(model, horizon=2, times=[0.2, 2], paths=50_000, seed=1, threads=1)
    expected = 2 * model.cluster_size * model.claims.expectation * run["time"].values
    assert stats.ttest_1samp(run["total"], expected[None]).pvalue.min() > FALSE_ALARM
    assert stats.ttest_1samp(run["total"], 1.03 * expected[None]).pvalue.min() < FALSE_ALARM
