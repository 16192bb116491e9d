"""The law of a net payment and its joint moments with the claim, against SciPy's quadrature."""

import math
import pickle

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.model.payments import Payment
from hawkes_sim.model.piecewise import PiecewiseLinear
from tests.model.examples import EXAMPLES

layer = PiecewiseLinear.layer
QUICK = ("gamma", "pareto", "empirical")
NAMES = [name for name in EXAMPLES if name != "scipy-singular"]  # Its twin overflows next to 0.


def shapes(law):
    low, middle, high = law.isf([0.8, 0.4, 0.1]) * [0.97, 1.01, 1.03]
    return {
        "share": layer(0, share=0.7),
        "policy": layer(low, high - low),
        "layer": layer(middle, high - middle).complement().then(layer(low / 2, share=0.6)),
    }


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=1e-300)


@pytest.mark.parametrize("shape", ["share", "policy", "layer"])
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in NAMES]
)
def test_against_quadrature(name, shape):
    example = EXAMPLES[name]
    f = shapes(example.law)[shape]
    payment = Payment(example.law, True, f)
    law, size = payment.law, payment.law.expectation

    def expect(function, *more):
        return example.expect(lambda x: function(f(x), x), kink=(*f.knots, *more))

    assert sum(weight for weight, _ in law.components) == close(1, 1e-13)
    for y in (0.0, 1.0001 * size, *f.values):
        assert law.sf(y) == close(example.sf(float(f.inverse(y))), 1e-10)
    assert law.sf(-1e-300) == 1
    assert law.sf(law.isf(0.05)) <= 0.05 + 1e-12 <= law.sf(law.isf(0.05) * (1 - 1e-9)) + 2e-12
    for power, of_claim in ((1, 0), (2, 0), (0.5, 0), (1, 1), (1, 0.4), (0, 1)):
        wanted = expect(lambda y, x, j=power, k=of_claim: y**j * x**k)
        assert payment.moment(power, of_claim) == close(wanted)
    excess = expect(lambda y, _: np.maximum(y - size, 0), float(f.inverse(size)))
    assert law.stop_loss(size) == pytest.approx(excess, rel=1e-8, abs=1e-14)
    slope = f.slopes[-1]
    assert law.mgf_radius == close(example.radius / slope if slope else math.inf)
    assert law.tail_index == close(example.index if slope else math.inf)
    if math.isfinite(law.tail_index) and not math.isnan(law.tail.constant):
        assert law.tail.constant == close(law.sf(1e20) * 1e20**law.tail_index)

    up, unit = min(law.mgf_radius / 2, 1 / size), 1 / example.law.expectation
    for theta, tilt, power in ((-3 / size, 0, 1), (up, 0, 1), (up, -unit, 1), (up, -unit, 0.5)):
        mass, paid, claim = (
            expect(lambda y, x, j=j, k=k: y**j * x**k * np.exp(theta * y + tilt * x**power))  # noqa: B023
            for j, k in ((0, 0), (1, 0), (0, power))
        )
        found = payment.tilted(theta, tilt, power)
        assert (math.exp(found[0]), *found[1:]) == close((mass, paid / mass, claim / mass))
    for z, w in ((-1e-9 / size, 0), ((5j - 1) / size, 0), (up + 1j * up, 0), (1j / size, -unit)):
        wanted = expect(lambda y, x, z=z, w=w: np.expm1(z * y + w * x).real)
        wanted += 1j * expect(lambda y, x, z=z, w=w: np.expm1(z * y + w * x).imag)
        assert payment.transform(np.array([z + 0j]), w)[0] == close(wanted)


def test_a_bounded_payment_does_not_make_its_claim_light():
    model = hs.Model.from_dict(
        {"baseline": 1, "claims": {"law": "pareto", "alpha": 1.5, "scale": 1}}
        | {"policy": {"deductible": 2, "limit": 7}}
    )
    payment = model.payment
    assert np.ravel(payment.law.atoms) == close([0, 7, 1 - 2**-1.5, 9**-1.5])
    assert payment.law.support == (0, 7)
    assert payment.moment(1, 1.5) == payment.tilted(1, 1e-9)[0] == math.inf
    assert np.isnan(payment.transform(np.array([1.0]), 0.01))
    assert payment.tilted(-math.inf) == close(
        (math.log(1 - 2**-1.5), 0, (3 - 3 / 2**0.5) / (1 - 2**-1.5))
    )
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_transform_that_overflows_leaves_the_rest_of_its_batch():
    law = Payment(hs.laws.Exponential(rate=1), True, layer(0, 1000)).law
    values = law.transform(np.array([0.5, 1e30]))
    assert values[0] == close(1)
    assert not np.isfinite(values[1])


def test_a_moment_that_is_nearly_infinite():
    law = Payment(hs.laws.Pareto(alpha=1.001, scale=1), True, layer(3)).law
    assert law.expectation == close(3**-0.001 / 0.001)
