"""A marked Poisson cluster process of claims."""

import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from hawkes_sim.errors import NotApplicableError
from hawkes_sim.model import counts, laws
from hawkes_sim.model.baseline_factors import Exposure, Season
from hawkes_sim.model.clusters import AnyCluster
from hawkes_sim.model.history import History
from hawkes_sim.model.immigration import Immigration
from hawkes_sim.model.laws import AnyLaw
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.model.payments import Payment
from hawkes_sim.model.programme import Programme
from hawkes_sim.model.schema import NonNegative, Positive, Real, Strict, fault
from hawkes_sim.model.treaties import ExcessOfLoss, Policy, Reinsurance

_NOT_YEARS = re.compile(
    r"\b((second|sec|minute|min|hour|hr|day|week|wk|fortnight|month|quarter|decade|jour|semaine)s?"
    r"|hourly|daily|weekly|monthly|quarterly|half.?years?|stunden?|tage?|wochen?|monate?|mois)\b"
    r"|^[dhsw]$",
    re.IGNORECASE,
)


def _lower(given: Any) -> Any:
    return given.strip().lower() if isinstance(given, str) else given


class Model(Strict):
    """Immigrants arrive as a Poisson or renewal process, and each starts a cluster of claims."""

    # The fields say what the user wrote. The package asks ``immigration``, ``offspring`` and
    # ``payment`` what that means, and ``capabilities`` which methods serve it.

    baseline: Positive
    """Immigrants per unit of time, before any trend, season or exposure."""
    claims: AnyLaw
    """The law of a claim's size."""
    cluster: AnyCluster | None = None
    """How one claim brings others. Leave it out for Poisson arrivals."""
    start: Annotated[Literal["empty", "stationary"], BeforeValidator(_lower)] = "empty"
    """Whether there is no claim before time 0, or the process has always run."""
    trend: Real | None = None
    """Multiplies the baseline by exp(trend·t)."""
    season: Season | None = None
    """Multiplies the baseline by a periodic factor."""
    exposure: Exposure | None = None
    """Multiplies the baseline by a step function."""
    baseline_cv: NonNegative | None = None
    """Multiplies the baseline by a gamma factor of mean 1 and this deviation, new in each year."""
    year: Positive | None = None
    """The length of a year in the model's time unit; 1 if left out. The first starts at time 0."""
    history: History | None = None
    """The claims before time 0, whose children are still to come. It takes the place of a start."""
    gaps: AnyLaw | None = None
    """Makes the immigrants a renewal process from time 0: the law of the times between them, which
    are rescaled to a mean of 1/baseline."""
    policy: Policy | None = None
    """A deductible and a limit on each claim. The whole claim still drives its cluster."""
    reinsurance: Reinsurance = None
    """Treaties, in order: each sees what the ones before it leave. Totals, maxima and ruin are
    then net."""
    time_unit: str | None = None
    """A label for reports, such as ``years``. It changes no number."""

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Self:
        """Build a model from the mapping that a config holds under ``models``."""
        return cls._parse(mapping)

    def to_dict(self) -> dict[str, Any]:
        """The mapping from which ``from_dict`` builds an equal model."""
        return self.model_dump(mode="json", exclude_none=True)

    @cached_property
    def immigration(self) -> Immigration:
        """When first claims come."""
        past = self.history.parents(self.offspring) if self.history else None
        return Immigration(
            self.baseline, self.start == "stationary", self.trend or 0.0, self.season,
            self.exposure, self.baseline_cv or 0.0, self.year or 1.0,
            past if past and past.pending() else None, self.gaps,
        )  # fmt: skip

    @cached_property
    def programme(self) -> Programme:
        """The policy terms and the treaties. Without clusters, an event is one claim."""
        treaties = tuple(
            treaty.model_copy(update={"per": "claim", "window": None})
            if self.cluster is None and isinstance(treaty, ExcessOfLoss)
            else treaty
            for treaty in self.reinsurance or ()
        )
        return Programme(self.policy, treaties, self.year or 1.0)

    @cached_property
    def payment(self) -> Payment:
        """What is paid of a claim."""
        counted = self.cluster is None or self.cluster.count_immigrants
        return Payment(self.claims, counted, self.programme.per_claim)

    @cached_property
    def offspring(self) -> Offspring:
        """How one claim brings others."""
        if (cluster := self.cluster) is None:
            none, wait = counts.Constant.model_construct(value=0), laws.Constant(value=1)
            return Offspring("poisson", self.payment, none, wait)
        return Offspring(
            cluster.kind, self.payment, cluster.own_count, cluster.delay, cluster.per_claim,
            cluster.delay_power, cluster.recursive, cluster.sequential,
            (cluster.per_claim and cluster.per_claim_power) or 1.0,
        )  # fmt: skip

    @property
    def cluster_size(self) -> float:
        """The mean number of counted claims in a whole cluster; infinite if κ ≥ 1."""
        return self.offspring.descendants + self.payment.immigrants

    def _check_gaps(self, gaps: laws.Law) -> None:
        if gaps.sf(0.0) < 1 - 1e-12:
            raise fault("gaps", "every gap should be greater than 0")
        if not 0 < self.immigration.gap_scale < math.inf:
            raise fault("gaps", "should have a finite mean, since that is rescaled to 1/baseline")
        keys = [key for key in self.immigration.unsteady_keys if key != "gaps"]
        if keys := keys + ["start: stationary"] * self.immigration.stationary:
            raise fault(
                "gaps",
                f"cannot be combined with {' or '.join(keys)}: renewal immigrants start afresh at "
                "time 0, and keep one pace. Leave one of them out",
            )

    def _check_programme(self) -> None:
        programme, largest = self.programme, self.claims.support[1]
        if not programme.gross(largest):
            raise fault("policy.deductible", f"leaves nothing to pay: no claim exceeds {largest:g}")
        if not programme.per_claim(largest):
            raise fault("reinsurance", "leaves the insurer nothing of any claim. Keep a retention")
        if self.claims.logsf(programme.per_claim.inverse(0.0)) < -600:
            key = "policy.deductible" if self.policy and self.policy.deductible else "reinsurance"
            raise fault(key, "leaves next to nothing to pay: claims that large are too rare")
        if programme.yearly:
            self._require_year("treaties renew and are priced by the year")

    def _require_year(self, because: str) -> None:
        if self.year is None and _NOT_YEARS.search(self.time_unit or ""):
            raise fault(
                "year",
                f"is needed, since {because} and time_unit is only a label. Give a year's length "
                f"in {self.time_unit!r}, such as 365.25 for days or 12 for months",
            )

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if self.claims.support[1] == 0:
            raise fault("claims", "some claims should be greater than 0")
        if self.baseline_cv:
            self._require_year("baseline_cv draws a factor for each year")
        if self.programme:
            self._check_programme()
        immigration = self.immigration
        if self.gaps:
            self._check_gaps(self.gaps)
        if self.cluster is None:
            return self
        if self.history and immigration.stationary:
            raise fault("start", "a history takes the place of a stationary start: leave one out")
        if immigration.stationary and (keys := set(immigration.unsteady_keys) - {"season"}):
            raise fault(
                "start",
                f"a stationary start cannot be combined with {' or '.join(sorted(keys))}. "
                "Use start: empty, with a history for the claims before time 0",
            )
        offspring = self.offspring
        if offspring.delay_power and self.claims.sf(0.0) < 1 - 1e-12:
            raise fault("cluster.delay_power", "needs every claim to be greater than 0")
        if math.isinf(offspring.branching_ratio):
            raise fault(
                "cluster",
                "the mean number of children is infinite, so the process explodes. The branching "
                "law needs a finite mean (alpha above 1). With per_claim, the claims' alpha should "
                "be above per_claim_power, which is 1 if left out",
            )
        if immigration.stationary and math.isinf(offspring.descendants):
            raise fault(
                "start",
                "a stationary start needs clusters of finite mean size (a branching ratio below "
                f"1), but the mean offspring is {offspring.mean:g}. Use start: empty",
            )
        return self


def replace(model: Model, **changes: Any) -> Model:
    """The model with some of its top-level keys changed."""
    return Model.from_dict({key: getattr(model, key) for key in Model.model_fields} | changes)


def with_treaties(model: Model, count: int) -> Model:
    """The model with only so many of its treaties. With none, it is the gross model."""
    kept = (model.reinsurance or ())[:count]
    return model if len(kept) == len(model.programme.treaties) else replace(model, reinsurance=kept)


def per_claim_part(model: Model) -> Model:
    """The model without its treaties from the first that has annual terms or covers events."""
    return with_treaties(model, len(model.programme.leading))


def unpriced(model: Model) -> Model:
    """The model with the same treaties for free."""
    treaties = model.reinsurance or ()
    free = tuple(each.model_copy(update={"price": None, "loading": None}) for each in treaties)
    return model if free == treaties else replace(model, reinsurance=free)


def with_loaded_prices(model: Model, pure_premium: Callable[[int], float]) -> Model:
    """The model with a price in place of each loading, from the pure premium at each index."""
    if not model.programme.loaded:
        return model
    treaties = list(model.reinsurance or ())
    for index, treaty in enumerate(treaties):
        if treaty.loading is not None and not treaty.free:
            # Theory's last digits differ between machines, and prices must not.
            price = float(f"{(1 + treaty.loading) * pure_premium(index):.7g}")
            if math.isinf(price):
                raise NotApplicableError(
                    f"the {treaty.label} has an infinite mean recovery, so no loading gives it a "
                    "price. Give it a price or a limit"
                )
            treaties[index] = treaty.model_copy(update={"price": price, "loading": None})
    return replace(model, reinsurance=treaties)


def per_unit_baseline(model: Model) -> Model:
    """The model whose moments are the limits of this one's over its baseline, as that grows.

    A history does not grow with the baseline, so it drops out.
    """
    return replace(model, baseline=1, history=None)


def untimed(model: Model) -> Model:
    """A model with the same cluster totals: unit baseline and delays, and an empty start."""
    unit = {"delay": laws.Constant(value=1), "delay_power": 0.0}
    cluster = model.cluster and model.cluster.model_copy(update=unit)
    steady = dict.fromkeys(("trend", "season", "exposure", "baseline_cv", "history", "gaps"))
    return replace(model, baseline=1, start="empty", cluster=cluster, **steady)
