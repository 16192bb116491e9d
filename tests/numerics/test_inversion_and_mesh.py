"""The generic methods, on functions that are known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from hawkes_sim.numerics.bromwich import contour
from hawkes_sim.numerics.filon import invert
from hawkes_sim.numerics.mesh import Attempt, Mesh, adapt
from hawkes_sim.numerics.quadrature import fourier_moments


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(0, 1e4))
def test_fourier_moments_are_spherical_bessel_functions(frequency):
    k, frequency = np.arange(16), round(frequency, 6)
    truth = 2 * 1j**k * special.spherical_jn(k, frequency)
    assert fourier_moments(np.array([frequency]), 16)[0] == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize("real", [False, True])
def test_laplace_inversion_is_not_spoilt_by_an_earlier_jump(real):
    s, weights = contour(2.0, 512, real=real, kinked=False, fine=True)
    value = (weights * np.exp(2 * s)) @ (np.exp(-s) / (s + 3))
    assert value.real == pytest.approx(math.exp(-3), abs=1e-9)


class TiltedGamma:
    span, atoms_negligible, hidden_jumps, last_peak, effort = None, True, 0.0, 0.0, 1

    def __init__(self, shape, tilt):
        self.shape, self.tilt, self.log_scale = shape, tilt, -shape * math.log1p(-tilt)

    def logs(self, frequency):
        return -self.shape * special.log1p(-1j * frequency / (1 - self.tilt))

    def log_error(self, frequency, logs):
        return 1e-15 * np.abs(logs)

    def remainder(self, frequency, logs):
        return np.exp(logs)


@pytest.mark.parametrize(("shape", "x"), [(3, 40.0), (1e4, 1.1e4)])
def test_filon_gives_a_far_tail_within_its_error(shape, x):
    transform = TiltedGamma(shape, 1 - shape / x)
    integral = invert(transform, 0.0, 2.0, 1e-9)
    truth = special.gammaincc(shape, x) * math.exp(transform.tilt * x - transform.log_scale)
    assert abs(integral(np.array(x)) - truth) <= integral.error + 1e-12 < 1e-8


def test_refinement_grades_the_mesh_towards_a_singularity():
    def attempt(edges):
        mesh = Mesh(edges, 8)
        indicators = mesh.roughness(np.sqrt(mesh.nodes)) * np.diff(edges)
        return Attempt(mesh, indicators.sum(), indicators)

    mesh = adapt(np.array([0.0, 1.0]), attempt, 1e-7, 60).result
    assert np.sqrt(mesh.nodes) @ mesh.weights == pytest.approx(2 / 3, abs=1e-9)
    assert mesh.curve(np.sqrt(mesh.nodes))(0.09) == pytest.approx(0.3, abs=1e-7)
