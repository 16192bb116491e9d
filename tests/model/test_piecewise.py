"""Broken lines, and the premium that is left after the treaties' prices."""

import math

import numpy as np
import pytest

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model.net_premium import net_premium
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.model.premium import Premium

X = np.arange(0, 40, 0.125)


def random_line(rng):
    limit = rng.choice([1, 2.5, 7, math.inf])
    layer = PiecewiseLinear.layer(rng.choice([0, 1, 3.5]), limit, rng.choice([0.25, 1]))
    return layer.complement() if rng.random() < 0.7 else layer


def test_a_layer_and_what_it_leaves():
    layer = PiecewiseLinear.layer(3, 10)
    assert layer([0, 3, 5, 13, math.inf]).tolist() == [0, 0, 2, 10, 10]
    assert layer.complement()([2, 5, 13, 20, math.inf]).tolist() == [2, 3, 3, 10, math.inf]
    assert (layer.bound, layer.complement().bound) == (10, math.inf)
    assert PiecewiseLinear.layer(0).identity
    assert layer.inverse([0, 2, 10]).tolist() == [3, 5, math.inf]


@pytest.mark.parametrize("seed", range(40))
def test_lines_compose_and_invert(seed):
    rng = np.random.default_rng(seed)
    whole, paid = PiecewiseLinear(), X
    for _ in range(4):
        line = random_line(rng)
        whole, paid = whole.then(line), line(paid)
    assert whole(X) == pytest.approx(paid, abs=1e-12)
    assert whole.complement()(X) == pytest.approx(X - paid, abs=1e-12)
    assert np.all(np.diff(whole.slopes) != 0)
    for level in (0, 0.5, 1, 3.5):
        assert np.array_equal(paid > level, whole.inverse(level) < X)


@pytest.mark.parametrize(
    "given", [5.0, 1.0, np.array([0, 0, 6, 6, 8.0]), lambda t: 3 * np.ceil(2 * t), np.sqrt]
)
def test_the_net_premium_keeps_the_greatest_loss(given):
    rng, t = np.random.default_rng(1), np.linspace(0, 2, 20_001)
    earned, net = Premium(given, 2)(t), Premium(net_premium(given, 2.5, 2), 2)(t)
    assert np.all(np.diff(net) >= -1e-12)
    for _ in range(20):
        total = np.cumsum((rng.random(t.size) < 2e-4) * rng.exponential(size=t.size))
        assert (total - net).max() == pytest.approx((total - earned + 2.5 * t).max(), abs=1e-3)


def test_a_price_above_the_premium_is_certain_ruin_in_the_long_run():
    assert net_premium(3.0, 1.0, math.inf) == 2
    with pytest.raises(NotApplicableError, match="more than the premium"):
        net_premium(3.0, 4.0, math.inf)
