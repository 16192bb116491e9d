"""The sort of the tree's claims, against NumPy's stable one."""

import numpy as np
import pytest

from hawkes_sim.engine.simulation.time_order import put_in_order, sort_path
from hawkes_sim.engine.simulation.workspace import GENERATION, Events, Workspace


def test_claims_too_close_for_a_key_are_still_put_in_order():
    random = np.random.default_rng(1)
    time = random.choice([1e-30, 0.5, 3.0], 5000) * (1 + random.integers(0, 50, 5000) * 1e-15)
    claims = Events(time, np.arange(5000.0), random.integers(0, 4, 5000) * GENERATION)
    order = np.lexsort((time, claims.label))
    ordered, keys = Workspace(0).spare(5000)
    put_in_order(claims, 1.0, ordered, keys, 4, 32)
    np.testing.assert_array_equal(ordered.claim, order)


@pytest.mark.parametrize("size", [0, 1, 70_000])
@pytest.mark.parametrize("power", [1, 30])
def test_a_long_path_is_sorted_in_place_and_ties_keep_their_order(size, power):
    time = 7 * (np.random.default_rng(1).integers(1, 10_001, size) / 10_000) ** power
    claims = Events(time.copy(), np.arange(float(size)), np.arange(size))
    sort_path(claims, 7.0)
    order = np.argsort(time, kind="stable")
    for column, expected in zip(claims, (time[order], order, order), strict=True):
        np.testing.assert_array_equal(column, expected)
