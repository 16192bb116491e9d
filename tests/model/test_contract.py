"""What every registered law must do, against independent values."""

import math
import pickle

import numpy as np
import pytest

import hawkes_sim as hs
from hawkes_sim.model.laws.cells import cells, density_rule
from hawkes_sim.model.laws.registry import packaged_laws
from tests.model.examples import EXAMPLES

every = pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


def test_every_registered_law_has_an_example():
    assert all(EXAMPLES[tag].law.law == tag for tag in packaged_laws())
    assert {kind.__name__ for kind in packaged_laws().values()} == set(hs.laws.__all__)


@every
def test_a_law_survives_its_mapping_and_a_pickle(example):
    model = hs.Model(baseline=1, claims=example.law)
    for copy in (hs.Model.from_dict(model.to_dict()), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert hash(copy) == hash(model)


@every
def test_distribution_into_the_far_tail(example):
    law = example.law
    far = 1e-100 if math.isinf(law.support[1]) else 1e-4
    for p in (0.999, 0.6, 0.4, 1e-3, far):
        x = float(law.isf(p))
        assert law.sf(x) == close(example.sf(x))
        if x in example.atoms:
            assert example.sf(x) <= p <= example.sf(x) + example.atoms[x] + 1e-15
        else:
            assert example.sf(x) == close(p)
            assert np.exp(law.logpdf(np.array([x]))) == close(example.pdf(x))
    atoms = {} if law.atoms is None else dict(zip(*law.atoms, strict=True))
    assert atoms == pytest.approx(example.atoms)
    assert law.discrete == (not example.slices)
    assert all(part.discrete or part.atoms is None for _, part in law.components)


@every
def test_moments_and_tail(example):
    law = example.law
    for power in (-0.2, 0.5, 1, 2):
        assert law.moment(power) == close(example.expect(lambda x, p=power: x**p))
    for x in (0.0, float(law.isf(0.2))):
        excess = example.expect(lambda y, x=x: np.maximum(y - x, 0), kink=x)
        assert law.stop_loss(x) == close(excess)
    assert (law.tail_index, law.mgf_radius) == close((example.index, example.radius))
    if math.isfinite(example.index):
        assert law.moment(example.index) == math.inf
        if not math.isnan(law.tail.constant):
            assert law.tail.constant == close(example.sf(1e20) * 1e20**example.index)


@every
def test_tilted_moments_and_transform(example):
    law, size = example.law, float(example.law.isf(0.5))
    up = min(law.mgf_radius / 2, 1 / size)
    for theta in (-30 / size, -0.7 / size, up) if up else (-30 / size, -0.7 / size):
        for power in (0, 1, 2):
            want = example.expect(lambda x, t=theta, k=power: x**k * np.exp(t * x))
            assert law.log_tilted_moment(theta, power) == pytest.approx(math.log(want), abs=1e-8)
    for z in (-1e-9 / size, (-1 + 5j) / size, up + 1j * up):
        want = example.expect(lambda x, z=z: np.expm1(z * x).real)
        want += 1j * example.expect(lambda x, z=z: np.expm1(z * x).imag)
        assert law.transform(np.array([z + 0j]))[0] == close(want)
    if 0 < law.mgf_radius < math.inf:
        assert law.log_tilted_moment(law.mgf_radius + 0.01) == math.inf
        assert np.isnan(law.transform(np.array([law.mgf_radius + 0.01])))


@pytest.mark.parametrize("name", [name for name in EXAMPLES if EXAMPLES[name].slices])
def test_the_cells_carry_the_density(name):
    example, edges = EXAMPLES[name], cells(EXAMPLES[name].law)
    nodes, weights = density_rule(example.law, edges[:-1], edges[1:], 12)
    in_atoms = sum(weight * math.sqrt(value) for value, weight in example.atoms.items())
    assert weights.sum() == close(1 - sum(example.atoms.values()), 1e-7)
    assert (weights * np.sqrt(nodes)).sum() + in_atoms == close(example.expect(np.sqrt), 1e-7)
