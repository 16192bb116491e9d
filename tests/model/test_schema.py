import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_sim as hs
from tests import reference

EXPONENTIAL = {"law": "exponential", "rate": 1}
HAWKES = {"kind": "hawkes", "branching": 0.6, "delay": EXPONENTIAL}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"basline": 1}, "basline: unknown key; did you mean 'baseline'"),
        ({"baseline": math.nan}, "baseline: should be a finite number"),
        ({"baseline": True}, "baseline: should be a number"),
        ({"claims": {"law": "gama"}}, "claims.law: unknown law 'gama'; did you mean 'gamma'"),
        ({"claims": {"rate": 1}}, "claims.law: is required"),
        ({"claims": 2}, "claims: should be a mapping such as"),
        ({"claims": EXPONENTIAL | {"mean": 1}}, "claims.mean: give either mean or rate"),
        ({"claims": {"law": "constant", "value": 0}}, "claims: some claims should be greater"),
        ({"claims": {"law": "uniform", "low": 2, "high": 1}}, "claims.high: should be greater"),
        (
            {"cluster": HAWKES | {"delay": {"law": "exponential", "rate": -1}}},
            "cluster.delay.rate: should be greater than 0, not -1",
        ),
        ({"cluster": HAWKES | {"branching": -0.1}}, "cluster.branching: should be greater"),
        ({"cluster": HAWKES | {"kernel": {"alpha": 1, "beta": 2}}}, "cluster.kernel: give either"),
        ({"cluster": HAWKES | {"offspring": 1}}, "cluster.offspring: unknown key"),
        ({"cluster": HAWKES | {"branching": 1}, "start": "stationary"}, "start: .* below 1"),
        (
            {"cluster": HAWKES | {"branching": {"law": "pareto", "alpha": 0.9, "scale": 0.1}}},
            "cluster: the mean number of children is infinite",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(changes, message):
    with pytest.raises(hs.InputError, match=f"^{message}"):
        reference.model("exponential", **changes)


def test_direct_construction_gives_the_same_model_and_errors():
    built = hs.Model(
        baseline=1,
        claims=hs.laws.Exponential(mean=1),
        cluster=hs.clusters.Hawkes(kernel={"alpha": 0.3, "beta": 0.5}),
    )
    assert built == reference.model("exponential")
    assert hash(built) == hash(reference.model("exponential"))
    with pytest.raises(hs.InputError, match=r"Gamma\.shape: should be greater than 0"):
        hs.laws.Gamma(shape=-1, rate=1)


def test_numbers_as_yaml_leaves_them_and_names_in_any_case():
    model = hs.Model.from_dict(
        {
            "baseline": "1e6",
            "claims": {"law": "Exponential", "rate": "1e-3"},
            "cluster": {
                "kind": "Mixed Binomial",
                "offspring": {"law": "CONSTANT", "value": "1e2"},
                "delay": EXPONENTIAL,
            },
        }
    )
    assert (model.baseline, model.claims.rate, model.cluster_size) == (1e6, 1e-3, 101)


@given(
    st.sampled_from(["claim_driven", "random_branching", "mixed_binomial", "renewal", "poisson"]),
    st.floats(1e-9, 1e9),
)
def test_a_model_survives_its_mapping(name, baseline):
    model = reference.model(name, baseline=baseline)
    assert hs.Model.from_dict(model.to_dict()) == model


def test_importing_the_package_is_light():
    code = "import sys, hawkes_sim; hawkes_sim.Model; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "xarray", "matplotlib", "pandas", "scipy.special"} & set(loaded)
