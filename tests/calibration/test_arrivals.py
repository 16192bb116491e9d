import math

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from hawkes_sim.calibration.arrivals import scan
from hawkes_sim.calibration.likelihood import Likelihood


def simulate(baseline, branching, decay, horizon, seed):
    """Hawkes times, one generation after another, apart from the engine."""
    rng = np.random.default_rng(seed)
    generations = [rng.uniform(0, horizon, rng.poisson(baseline * horizon))]
    while generations[-1].size:
        parents = np.repeat(generations[-1], rng.poisson(branching, generations[-1].size))
        children = parents + rng.exponential(1 / decay, parents.size)
        generations.append(children[children < horizon])
    return np.sort(np.concatenate(generations))


def by_definition(times, horizon, baseline, branching, decay):
    lags = times[:, None] - times
    kernel = np.where(lags > 0, branching * decay * np.exp(-decay * np.abs(lags)), 0)
    integral = baseline * horizon - branching * np.expm1(-decay * (horizon - times)).sum()
    return np.log(baseline + kernel.sum(axis=1)).sum() - integral


def has_note(fit, words):
    return any(words in note for note in fit.notes)


def test_the_score_is_the_log_likelihood():
    assert Likelihood(np.array([1.0, 2, 4]), 5)(1, 0.6, 0.5) == pytest.approx(
        -5.8906028116, abs=1e-9
    )


def test_ties_do_not_excite_each_other():
    times = np.array([1.0, 2, 2, 4])
    assert Likelihood(times, 5)(1, 0.6, 0.5) == pytest.approx(-6.0999456135, abs=1e-9)
    fit = hs.calibrate(times, horizon=5, arrivals="hawkes")
    assert fit.log_likelihood == pytest.approx(4 * math.log(4 / 5) - 4)


def test_ties_up_to_rounding_are_ties():
    assert not hs.calibrate([0.1 + 0.2, 0.3, 0.55, 0.9], horizon=1).diagnostics.clustered


def test_the_window_is_not_taken_from_the_last_event():
    assert hs.calibrate([1.69], horizon=10).model.baseline == pytest.approx(0.1)


@pytest.mark.parametrize("factor", [365, 1e-9, 1e9])
def test_the_fit_does_not_depend_on_the_time_unit(factor):
    times = simulate(1, 0.6, 0.5, 300, seed=1)
    one, other = (hs.calibrate(k * times, horizon=k * 300).intervals for k in (1, factor))
    assert other["branching"] == pytest.approx(one["branching"], rel=1e-3)
    assert np.multiply(other["decay"], factor) == pytest.approx(one["decay"], rel=1e-3)


def test_sparse_near_critical_lists_give_a_finite_fit():
    for seed in range(30):
        times = simulate(0.01, 0.8, 0.025, 2922, seed)
        fit = hs.calibrate(times, horizon=2922)
        assert np.isfinite(fit.peaks).all()
        assert fit.log_likelihood >= by_definition(times, 2922, 0.01, 0.8, 0.025)


@given(
    st.lists(st.integers(0, 200), min_size=1, max_size=30),
    st.tuples(st.floats(0.1, 5), st.floats(0, 2), st.floats(0.01, 50)),
)
def test_the_recursion_is_the_definition_and_nothing_beats_the_fit(ticks, parameters):
    times = np.sort(ticks) / 20
    truth = by_definition(times, 10, *parameters)
    assert Likelihood(times, 10)(*parameters) == pytest.approx(truth)
    fit = hs.calibrate(times, horizon=10)
    assert fit.log_likelihood == pytest.approx(
        by_definition(times, 10, *fit.peaks[0][:3]), abs=1e-6
    )
    assert fit.log_likelihood >= truth - 1e-6


def test_two_time_scales_give_two_peaks_and_bounds_choose_between_them():
    slow = simulate(0.2, 0.8, 0.05, 1500, seed=2)
    times = np.append(
        slow, slow[::25] + np.random.default_rng(2).exponential(1e-3, slow[::25].size)
    )
    fit = hs.calibrate(times, horizon=1501)
    assert sorted(round(math.log10(peak.decay)) for peak in fit.peaks) == [-1, 3]
    assert fit.log_likelihood == max(peak.log_likelihood for peak in fit.peaks)
    assert hs.calibrate(times, horizon=1501, min_memory=1).model.cluster.delay.rate < 1
    assert hs.calibrate(times, horizon=1501, max_memory=0.1).model.cluster.delay.rate > 100


def test_intervals_end_where_a_general_optimiser_finds_the_drop():
    times = simulate(1, 0.6, 0.5, 1000, seed=3)
    fit, likelihood = hs.calibrate(times, horizon=1000), Likelihood(times, 1000)
    for index, interval in enumerate(fit.intervals.values()):
        start = np.log(np.delete(fit.peaks[0][:3], index))
        for end in interval[1:]:
            found = scipy.optimize.minimize(
                lambda v, i=index, x=end: -likelihood(*np.insert(np.exp(v), i, x)), start
            )
            assert fit.log_likelihood + found.fun == pytest.approx(1.92, abs=0.15)


def intervals(truth, horizon, runs):
    """The low and the high ends, by list and parameter. The choice of terms is spared."""
    found = [
        scan(Likelihood(simulate(*truth, horizon, seed), horizon), None, None).intervals
        for seed in range(runs)
    ]
    assert found[0] == hs.calibrate(simulate(*truth, horizon, 0), horizon=horizon).intervals
    return np.array([list(each.values()) for each in found]).transpose(2, 0, 1)[1:]


@pytest.mark.parametrize(
    ("truth", "horizon", "runs"),
    [
        ((1, 0.6, 0.5), 400, 250),
        *(
            pytest.param(*case, 2000, marks=pytest.mark.slow)
            for case in [((1, 0.6, 0.5), 400), ((140, 0.3, 50), 11)]
        ),
    ],
)
def test_intervals_cover_the_truth(truth, horizon, runs):
    low, high = intervals(truth, horizon, runs)

    def coverage(values):
        return np.mean((low <= values) & (values <= high), axis=0)

    tolerance = 3.5 * math.sqrt(0.95 * 0.05 / runs)
    assert coverage(truth) == pytest.approx(0.95, abs=tolerance)
    assert np.all(coverage(np.multiply(truth, 1.5)) < 0.95 - tolerance)


@pytest.mark.slow
def test_a_short_near_critical_list_covers_as_the_manual_says():
    """Such a list mostly lacks the rare huge cluster, so the likelihood itself points too low."""
    runs = 2000
    low, high = intervals((0.01, 0.8, 0.025), 2922, runs)[:, :, 1]
    tolerance = 3 * math.sqrt(0.93 * 0.07 / runs)
    assert np.mean((low <= 0.8) & (high >= 0.8)) == pytest.approx(0.93, abs=tolerance)
    assert np.mean(high < 0.8) > np.mean(low > 0.8)


@pytest.mark.parametrize(
    ("rate", "runs"),
    [(200, 250), *(pytest.param(n, 2000, marks=pytest.mark.slow) for n in (30, 2000))],
)
def test_poisson_lists_are_seldom_called_clustered(rate, runs):
    fits = [hs.calibrate(simulate(rate, 0, 1, 1, seed), horizon=1) for seed in range(runs)]
    alarms = np.mean([fit.diagnostics.clustered for fit in fits])
    assert alarms < 0.05 + 3 * math.sqrt(0.05 * 0.95 / runs)
    plain = next(fit for fit in fits if not fit.diagnostics.clustered)
    assert plain.model.cluster is None
    assert has_note(plain, "no clustering")


def test_a_clustered_list_gives_a_stationary_model_that_fits_where_poisson_does_not():
    fit = hs.calibrate(simulate(1, 0.6, 0.5, 3000, seed=4), horizon=3000)
    assert fit.model.start == "stationary"
    assert fit.diagnostics.rescaling_p_value > 0.01 > fit.diagnostics.poisson_rescaling_p_value
    assert fit.notes == ("There are no amounts, so every claim is 1 and totals are counts.",)


def test_a_growing_portfolio_is_not_passed_off_as_clustering():
    times = np.log1p(np.random.default_rng(5).uniform(0, math.e**2 - 1, 2000)) / 2
    fit = hs.calibrate(times, horizon=1)
    assert fit.model.cluster is None
    assert fit.estimates["trend"].low < 2 < fit.estimates["trend"].high
    forced = hs.calibrate(times, horizon=1, arrivals="hawkes", trend=False)
    assert has_note(forced, "so long that a trend")
    assert "no stationary state" in forced.unfit[0]


def test_rounded_times_are_spread_whatever_their_order():
    days = np.floor(simulate(1, 0.5, 0.1, 2000, seed=6))

    def fit(times, **settings):
        return hs.calibrate(times, horizon=2000, resolution=1, **settings)

    jittered, even = fit(days), fit(days, ties="even")
    assert fit(np.random.default_rng(0).permutation(days)).model == jittered.model
    assert fit(days, seed=1).model != jittered.model
    assert jittered.diagnostics.rescaling_p_value > 0.01 > even.diagnostics.rescaling_p_value
    assert fit([7, 3, 3], ties="even")._sample.times.tolist() == [3.25, 3.75, 7.5]


@pytest.mark.parametrize(
    ("times", "settings", "cause"),
    [
        ([], {}, "at least one"),
        ([[1, 2]], {}, "flat list"),
        ([1, 11], {}, "from 0 to 10, not 11"),
        ([1, math.nan], {}, "not nan"),
        (np.array(["2020-01-01"], "datetime64[D]"), {}, "plain numbers"),
        ([1, 2], {"horizon": -1}, "horizon"),
        ([1, 2], {"claims": [1]}, "one value for each"),
        ([1, 2], {"claims": [1, math.inf]}, "1e30, not inf"),
        ([1, 2], {"claims": [1, -1]}, "0 or more, not -1"),
        ([1, 2], {"claims": [1, 2], "threshold": 3}, "above every claim"),
        ([1, 2], {"claims": [1, 2], "claim_law": "gamma"}, "at least 10"),
        ([1, 2], {"min_memory": 2, "max_memory": 1}, "least memory"),
    ],
)
def test_bad_arguments(times, settings, cause):
    with pytest.raises(hs.InputError, match=cause):
        hs.calibrate(times, **{"horizon": 10} | settings)
