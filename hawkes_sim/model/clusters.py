"""The three ways in which one claim brings others."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, model_validator

from hawkes_sim.model.counts import AnyCount, CountLaw, MixedPoisson
from hawkes_sim.model.laws import AnyLaw, Constant
from hawkes_sim.model.laws.registry import is_scipy
from hawkes_sim.model.schema import NonNegative, Positive, Real, Strict, fault, tagged
from hawkes_sim.model.shorthand import alternative, parse_shorthand

__all__ = ["Hawkes", "MixedBinomial", "Renewal"]


class Cluster(Strict):
    """What the three kinds share."""

    kind: str
    delay: AnyLaw
    """The law of the wait for a child or follower."""
    per_claim: NonNegative = 0.0
    """Adds Poisson(per_claim × claim) children or followers."""
    per_claim_power: Annotated[Positive, Field(le=10)] | None = None
    """Makes that Poisson(per_claim × claim to this power); 1 if left out."""
    delay_power: Real = 0.0
    """Delays are multiplied by the parent's claim (Hawkes) or the immigrant's, to this power."""
    count_immigrants: bool = True
    """If false, the immigrant's claim still drives its cluster but is neither counted nor paid."""

    recursive: ClassVar[bool] = False
    sequential: ClassVar[bool] = False

    @property
    @abstractmethod
    def own_count(self) -> CountLaw:
        """The law of the offspring that the claim does not drive."""

    @model_validator(mode="after")
    def _delays_are_positive(self) -> Self:
        if self.delay.sf(0.0) < 1 - 1e-12:
            raise fault("delay", "every delay should be greater than 0")
        return self

    @model_validator(mode="after")
    def _power_has_its_factor(self) -> Self:
        if self.per_claim_power is not None and "per_claim" not in self.model_fields_set:
            raise fault("per_claim", "is required with per_claim_power, which only shapes it")
        return self


class _Kernel(Strict):
    alpha: NonNegative
    beta: Positive


class _KernelKey(Strict):
    kernel: _Kernel
    """In place of ``branching`` and ``delay``: h(t) = alpha·exp(−beta·t)."""


def _as_law(given: Any) -> Any:
    if isinstance(given, Mapping | Strict) or is_scipy(given):
        return given
    return {"law": "constant", "value": TypeAdapter(NonNegative).validate_python(given)}


class Hawkes(Cluster):
    """Every claim has Poisson(branching + per_claim × claim) children, and so do they."""

    model_config = ConfigDict(json_schema_extra=alternative(_KernelKey, "branching", "delay"))
    _shorthands = ("kernel",)

    kind: Literal["hawkes"] = "hawkes"
    branching: Annotated[
        AnyLaw, BeforeValidator(_as_law, json_schema_input_type=NonNegative | AnyLaw)
    ]
    """The mean number of children: a number, or a law drawn anew for each claim."""

    recursive = True

    @property
    def own_count(self) -> CountLaw:
        return MixedPoisson.model_construct(law=self.branching.law, mixing=self.branching)

    @classmethod
    def _expand(cls, given: dict[str, Any], folder: Path) -> dict[str, Any]:
        if short := parse_shorthand(_KernelKey, given, "branching", "delay"):
            given["branching"] = Constant(value=short.kernel.alpha / short.kernel.beta)
            given["delay"] = {"law": "exponential", "rate": short.kernel.beta}
        return given


class Followers(Cluster):
    """A cluster in which only the immigrant has offspring."""

    offspring: AnyCount
    """The law of the number of followers."""

    @property
    def own_count(self) -> CountLaw:
        return self.offspring


class MixedBinomial(Followers):
    """Each follower comes an independent delay after the immigrant."""

    kind: Literal["mixed_binomial"] = "mixed_binomial"


class Renewal(Followers):
    """Each follower comes an independent delay after the one before."""

    kind: Literal["renewal"] = "renewal"

    sequential = True


_Clusters = Hawkes | MixedBinomial | Renewal
AnyCluster = Annotated[_Clusters, Field(discriminator="kind"), tagged("kind", get_args(_Clusters))]
