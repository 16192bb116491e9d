"""What a law gets from its survival function and quantiles alone, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special

import hawkes_sim as hs
from hawkes_sim import laws
from hawkes_sim.model.laws.base import Law


class Bare(Law):
    """Another law, of which only the logarithm of the survival function and quantiles are seen."""

    law: str = "bare"
    of: Law

    def logsf(self, x):
        return self.of.logsf(x)

    def isf(self, p):
        return self.of.isf(p)

    @property
    def atoms(self):
        return self.of.atoms


class Barer(Bare):
    """The same, with a survival function that underflows and that rounds to 1."""

    logsf = Law.logsf

    def sf(self, x):
        return self.of.sf(x)


KNOWN = [
    laws.Exponential(rate=1e-6),
    laws.Gamma(shape=0.3, rate=2),
    laws.Gamma(shape=400, rate=2),
    laws.Weibull(shape=0.95, scale=1),
    laws.Weibull(shape=1.05, scale=1),
    laws.Weibull(shape=0.2, scale=1),
    laws.Lognormal(mu=10, sigma=2),
    laws.Uniform(low=2, high=3),
    laws.Pareto(alpha=1.02, scale=1e4),
    laws.Lomax(alpha=0.5, scale=1),
    laws.Lomax(alpha=20, scale=1),
    laws.Mixture(of=[laws.Constant(value=1), laws.Exponential(rate=1)], weights=[0.3, 0.7]),
    laws.Mixture(of=[laws.Uniform(low=0, high=1), laws.Uniform(low=2, high=5)], weights=[0.3, 0.7]),
]
known = pytest.mark.parametrize("law", KNOWN, ids=repr)
kinds = pytest.mark.parametrize("kind", [Bare, Barer])


@known
@kinds
def test_tail_moments_and_density(kind, law):
    bare = kind(of=law)
    assert bare.support == law.support
    assert bare.tail == pytest.approx(law.tail, rel=1e-8)
    if kind is Barer and law == KNOWN[2]:  # Its hazard rate still climbs where the tail underflows.
        assert 0 < bare.mgf_radius <= law.mgf_radius
    else:
        assert bare.mgf_radius == pytest.approx(law.mgf_radius, rel=1e-8 if kind is Bare else 0.02)
    for power in (-1.5, -1, -0.1, 0.49, 1, 3):
        # A negative power weighs values of 1 − S that have few digits left, if S is rounded.
        error = 1e-4 if kind is Barer and power < 0 else 1e-7
        assert bare.moment(power) == pytest.approx(law.moment(power), rel=error, abs=0)
    x = law.isf([0.9, 0.2, 1e-5 if law.support[1] < math.inf else 1e-80])
    np.testing.assert_allclose(bare.stop_loss(x), law.stop_loss(x), rtol=1e-8)
    np.testing.assert_allclose(bare.logpdf(x), law.logpdf(x), atol=1e-7)


@known
@kinds
def test_transform_at_every_frequency(kind, law):
    bare, random = kind(of=law), np.random.default_rng(1)
    size = 10 ** random.uniform(-12, 6, 6000) / law.isf(0.5)
    z = 1j * size * np.exp(1j * np.pi * np.clip(random.uniform(-1, 2, 6000), 0, 1))
    z = np.minimum(z.real, 0) + 1j * z.imag
    np.testing.assert_allclose(bare.transform(z), law.transform(z), rtol=1e-9)


@pytest.mark.parametrize("share", [0.01, 0.6, 0.999])
def test_up_to_the_radius(share):
    law = laws.Gamma(shape=2.5, rate=3)
    z = 3 * share + 1j * np.array([0, 1e-3, 0.1, 1, 100])
    peak = abs(law.transform(z[:1])[0])
    np.testing.assert_allclose(Bare(of=law).transform(z), law.transform(z), 1e-9, 1e-11 * peak)
    assert Bare(of=law).tilted(3 * share) == pytest.approx(law.tilted(3 * share), rel=1e-9)


def test_a_slowly_varying_factor_leaves_no_constant():
    index, constant = Bare(of=laws.LogGamma(alpha=2.5, shape=2, scale=1)).tail
    assert index == 2.5
    assert math.isnan(constant)
    with pytest.raises(hs.AccuracyError, match="nearly infinite"):
        Bare(of=laws.LogGamma(alpha=2.5, shape=2, scale=1)).moment(2.49)


def test_a_tail_that_does_not_settle_is_not_guessed():
    class Wavering(Law):
        law: str = "wavering"

        def logsf(self, x):
            v = np.log1p(x)
            return -2 * v - v * np.sin(np.log1p(v)) / 2

        def isf(self, p):
            return self.invert(p)

        @property
        def support(self):
            return 0.0, math.inf

    with pytest.raises(hs.InputError, match="give its tail_index"):
        Wavering().moment(1)


def test_the_gamma_tail_past_underflow():
    x = np.array([600.0, 800, 1e5])
    want = np.log(2) + special.log_ndtr(-np.sqrt(2 * x))
    np.testing.assert_allclose(laws.Gamma(shape=0.5, rate=1).logsf(x), want, rtol=1e-14)
