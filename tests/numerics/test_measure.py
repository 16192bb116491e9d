import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkes_sim.numerics.measure import PanelMeasure, PeriodicMeasure, fit_measure

ends = st.lists(st.floats(-1, 11), min_size=2, max_size=2).map(sorted)


def power(exponent):
    return lambda u: (u**exponent)[..., None]


@given(st.integers(1, 300), ends, st.integers(0, 15))
def test_polynomials_are_integrated_exactly_against_rough_steps(panels, knots, degree):
    generator = np.random.default_rng(panels)
    edges, heights = np.sort(generator.uniform(0, 10, panels + 1)), generator.random(panels)
    measure = PanelMeasure(edges, heights[:, None, None])
    expected = heights @ np.diff(edges.clip(*knots) ** (degree + 1)) / (degree + 1)
    found = measure.integrate(power(degree), np.array([knots]))
    assert found.item() == pytest.approx(expected, rel=1e-10, abs=1e-12)


@given(st.floats(1e-3, 30), ends)
def test_a_periodic_density_is_integrated_over_any_number_of_periods(period, knots):
    measure, omega = PeriodicMeasure(np.array([[2], [-1j]]), period, 4), 2 * np.pi / period
    u = np.array(knots)
    expected = np.diff(u**2 + (np.sin(omega * u) / omega - u * np.cos(omega * u)) / omega)
    assert measure.integrate(power(1), u[None]).item() == pytest.approx(expected[0], abs=1e-9)


def test_a_fit_finds_an_infinite_density_and_a_jump():
    def cumulative(u):
        return (u**0.3 + (u >= 0.7))[:, None]

    measure = fit_measure(cumulative, np.array([0.0, 1.0]), 1e-11, 0.0, 200)
    found = measure.integrate(power(2), np.array([[0, 0.69], [0, 1]]))[:, 0]
    assert found == pytest.approx([0.3 / 2.3 * 0.69**2.3, 0.3 / 2.3 + 0.49], rel=1e-9)
