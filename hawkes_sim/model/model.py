"""A marked Poisson cluster process of claims."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from hawkes_sim.model.clusters import AnyCluster, Hawkes
from hawkes_sim.model.laws import AnyLaw
from hawkes_sim.model.schema import Positive, Strict, fault


def _lower(given: Any) -> Any:
    return given.strip().lower() if isinstance(given, str) else given


class Model(Strict):
    """Immigrants arrive as a Poisson process, and each starts a cluster of claims."""

    baseline: Positive
    """Immigrants per unit of time."""
    claims: AnyLaw
    """The law of a claim's size."""
    cluster: AnyCluster | None = None
    """How one claim brings others. Leave it out for Poisson arrivals."""
    start: Annotated[Literal["empty", "stationary"], BeforeValidator(_lower)] = "empty"
    """Whether there is no claim before time 0, or the process has always run."""
    time_unit: str | None = None
    """A label for reports, such as ``years``. It changes no number."""

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Self:
        """Build a model from the mapping that a config holds under ``models``."""
        return cls._parse(mapping)

    def to_dict(self) -> dict[str, Any]:
        """The mapping from which ``from_dict`` builds an equal model."""
        return self.model_dump(mode="json", exclude_none=True)

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if self.claims.support[1] == 0:
            raise fault("claims", "some claims should be greater than 0")
        if self.cluster is None:
            return self
        if self.cluster.delay_power and self.claims.sf(0.0) < 1 - 1e-12:
            raise fault("cluster.delay_power", "needs every claim to be greater than 0")
        if isinstance(self.cluster, Hawkes) and math.isinf(mean_offspring(self)):
            raise fault(
                "cluster",
                "the mean number of children is infinite, so the process explodes. The branching "
                "law, and the claims if per_claim is set, need a finite mean (alpha above 1)",
            )
        if self.start == "stationary" and math.isinf(mean_cluster_size(self)):
            raise fault(
                "start",
                "a stationary start needs clusters of finite mean size (a branching ratio below "
                f"1), but the mean offspring is {mean_offspring(self):g}. Use start: empty",
            )
        return self


def replace(model: Model, **changes: Any) -> Model:
    """The model with some of its top-level keys changed."""
    return Model.from_dict({**dict(model), **changes})


def mean_offspring(model: Model) -> float:
    """κ for Hawkes clusters, E K for the other kinds, and 0 for Poisson arrivals."""
    cluster = model.cluster
    if cluster is None:
        return 0.0
    own = cluster.branching if isinstance(cluster, Hawkes) else cluster.offspring
    driven = cluster.per_claim * model.claims.expectation if cluster.per_claim else 0.0
    return own.expectation + driven


def mean_cluster_size(model: Model) -> float:
    """The mean number of counted claims in a whole cluster; infinite if κ ≥ 1."""
    if model.cluster is None:
        return 1.0
    followers = mean_offspring(model)
    if isinstance(model.cluster, Hawkes):
        followers = followers / (1 - followers) if followers < 1 else math.inf
    return followers + model.cluster.count_immigrants


def claims_drive_arrivals(model: Model) -> bool:
    """Whether a claim's size changes how many claims follow it, or when."""
    return model.cluster is not None and bool(model.cluster.per_claim or model.cluster.delay_power)
