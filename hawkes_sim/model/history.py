"""Claims known to have come before time 0, and the children that they have still to bear.

Given such claims of a Hawkes process, their later children are a Poisson process of intensity
Σ k_i·w(t − t_i), with k_i a claim's mean number of children and w the density of its delays.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ConfigDict, Field, model_validator

from hawkes_sim.model.laws.base import Floats, Law
from hawkes_sim.model.offspring import Offspring
from hawkes_sim.model.schema import NonNegative, Real, Strict, fault
from hawkes_sim.model.shorthand import alternative, parse_shorthand

_TERMS_AT_ONCE = 1 << 20


def draws_its_ratio(offspring: Offspring) -> bool:
    """Whether each claim of a Hawkes cluster draws a branching ratio of its own."""
    return bool(offspring.own.pairs > offspring.own.expectation**2 * (1 + 1e-12))


class _File(Strict):
    file: str
    """A CSV, TSV or xlsx file with a column ``time``, and ``claim`` or ``branching`` if needed."""


class History(Strict):
    """The claims before time 0. They are not paid or counted, but their later children are."""

    model_config = ConfigDict(json_schema_extra=alternative(_File, "times"))
    _shorthands = ("file",)

    times: tuple[Annotated[Real, Field(le=0)], ...]
    """When they came, in any order."""
    claims: tuple[NonNegative, ...] | None = None
    """Their sizes, which are needed with ``per_claim`` or ``delay_power``."""
    branching: tuple[NonNegative, ...] | None = None
    """The branching ratio that each drew, which is needed where ``branching`` is a law."""

    @classmethod
    def _expand(cls, given: dict[str, Any], folder: Path) -> dict[str, Any]:
        if "file" in given:
            given["file"] = str(given["file"])
        if source := parse_shorthand(_File, given, "times", "claims", "branching"):
            from hawkes_sim.tables import read_columns

            given |= read_columns(folder / source.file, "times", "claims", "branching")
        return given

    @model_validator(mode="after")
    def _one_for_each_time(self) -> Self:
        for key in ("claims", "branching"):
            if (listed := getattr(self, key)) is not None and len(listed) != len(self.times):
                wanted = f"one for each of the {len(self.times)} times"
                raise fault(key, f"should list {wanted}, not {len(listed)}")
        return self

    def parents(self, offspring: Offspring) -> "PastParents":
        """These claims as parents in a cluster. It refuses a list that does not determine them."""
        if not offspring.recursive:
            raise fault("history", "needs Hawkes clusters: in no other kind does any claim excite")
        if offspring.claim_driven and self.claims is None:
            raise fault("history.claims", "is required, as a claim's size drives its children")
        random = draws_its_ratio(offspring)
        if random != (self.branching is not None):
            need = "is required, as the" if random else "has no meaning unless the"
            raise fault("history.branching", f"{need} cluster's branching ratio is random")
        times = np.array(self.times, dtype=float)
        claims = np.array(self.claims or np.ones_like(times))
        if offspring.delay_power and not claims.all():
            raise fault("history.claims", "should be greater than 0, as delay_power is set")
        means = offspring.driven_mean(claims) + (self.branching or offspring.own.expectation)
        return PastParents(times, means, claims**offspring.delay_power, offspring.delay)


@dataclass(frozen=True, eq=False)
class PastParents:
    """Claim i has Poisson(means[i]) children, each ``scales[i]`` times a delay after times[i]."""

    times: Floats
    means: Floats
    scales: Floats
    delay: Law

    def unborn_shares(self, t: Any) -> Floats:
        """For each claim, the chance that a child of it is born after t."""
        return self.delay.sf((t - self.times) / self.scales)

    def pending(self, t: ArrayLike = 0.0) -> Floats:
        """The mean number of their children that are born after each time t ≥ 0."""
        t = np.asarray(t, dtype=float)
        parts = np.array_split(t.ravel(), 1 + t.size * self.times.size // _TERMS_AT_ONCE)
        sums = [self.unborn_shares(part[:, None]) @ self.means for part in parts]
        return np.concatenate(sums).reshape(t.shape)

    def born_by(self, t: ArrayLike) -> Floats:
        """The mean number of their children that are born in (0, t]."""
        return np.maximum(self.pending() - self.pending(t), 0)
