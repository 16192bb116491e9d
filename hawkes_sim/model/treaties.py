"""The terms of the policies and of the reinsurance treaties, as a user writes them."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.piecewise import PiecewiseLinear
from hawkes_sim.model.schema import NonNegative, Positive, Real, Strict, fault, tagged

__all__ = ["ExcessOfLoss", "Policy", "QuotaShare", "StopLoss"]

MOST_TREATIES = 20
_MOST_REINSTATEMENTS = 100
_DEAREST_REINSTATEMENT = 10
"""A higher rate is a percentage, written where a share was meant."""


def _endless(given: Any) -> bool:
    return str(given).strip().lower() in ("inf", ".inf", "infinity", "unlimited")


def _unlimited(given: Any) -> Any:
    """An infinite limit is no limit."""
    return None if _endless(given) else given


def _rates(given: Any) -> Any:
    if isinstance(given, int | float | str):
        raise ValueError(
            "should list the price of each reinstatement as a share of the treaty's price: [0, 1] "
            "is one free and then one at 100%, and [] is none. Leave it out for any number of free "
            f"ones. Not {given!r}"
        )
    return given


def _lower(given: Any) -> Any:
    return given.strip().lower() if isinstance(given, str) else given


_Limit = Annotated[Positive | None, BeforeValidator(_unlimited)]
_Rates = Annotated[
    Annotated[tuple[NonNegative, ...], Field(max_length=_MOST_REINSTATEMENTS)] | None,
    BeforeValidator(_rates),
]


def _excess(retention: float, limit: float | None) -> str:
    return f"{'unlimited' if limit is None else f'{limit:,.10g}'} xs {retention:,.10g}"


class Policy(Strict):
    """The insurer pays min((claim − deductible)⁺, limit) of each claim."""

    deductible: NonNegative = 0.0
    """What the policyholder bears of each claim."""
    limit: _Limit = None
    """The most that is paid on one claim. Leave it out for no limit."""

    @property
    def paid(self) -> PiecewiseLinear:
        return PiecewiseLinear.layer(self.deductible, self.limit or math.inf)


class Cover(NamedTuple):
    """The one form that every treaty takes.

    Each claim, or each event's running total, puts share·min((x − retention)⁺, limit) into the
    year's running sum R. The year's recovery is min((R − annual_deductible)⁺, annual_limit).

    Attributes:
        window: The longest that an event lasts, or None if the cover is per claim.
        rates: What each reinstatement of ``limit`` costs, as a share of the price.
    """

    retention: float = 0.0
    limit: float = math.inf
    share: float = 1.0
    window: float | None = None
    annual_deductible: float = 0.0
    annual_limit: float = math.inf
    rates: tuple[float, ...] = ()

    @property
    def layer(self) -> PiecewiseLinear:
        """What a claim or an event adds to the running sum."""
        return PiecewiseLinear.layer(self.retention, self.limit, self.share)

    @property
    def annual_layer(self) -> PiecewiseLinear:
        """The year's recovery, as a function of the running sum."""
        return PiecewiseLinear.layer(self.annual_deductible, self.annual_limit)

    def reinstated(self, recovery: Floats) -> Floats:
        """The premiums that a year's recovery brings, as a share of the price."""
        used = self.limit * np.arange(1, len(self.rates) + 1)
        return np.interp(recovery, np.append(0, used), np.cumsum([0, *self.rates]))

    @property
    def per_event(self) -> bool:
        return self.window is not None

    @property
    def annual(self) -> bool:
        """Whether it has annual terms."""
        return not self.annual_layer.identity

    @property
    def proportional(self) -> bool:
        """Whether the running sum is a share of the total, however that is split into claims."""
        return not self.retention and math.isinf(self.limit)

    @property
    def bounds_the_rest(self) -> bool:
        """Whether it takes all of a large enough claim, but for a fixed amount."""
        return self.share == 1 and self.limit == self.annual_limit == math.inf

    @property
    def per_claim(self) -> bool:
        """Whether the recovery on a claim depends on that claim alone."""
        return not (self.per_event or self.annual)


class Treaty(Strict):
    """What the three kinds share."""

    kind: str
    price: NonNegative | None = None
    """What the treaty costs a year, before reinstatements. It comes off the premium evenly."""
    loading: Annotated[Real, Field(ge=-1)] | None = None
    """In place of ``price``: the price is (1 + loading) times the first year's pure premium."""

    _known_as: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("deductible", "attachment", "priority", "excess"), "retention"),
        **dict.fromkeys(("share", "cession"), "ceded"),
        "cover": "limit",
        "premium": "price",
    }

    @property
    def cover(self) -> Cover:
        raise NotImplementedError

    @property
    def label(self) -> str:
        """A few words for a table."""
        raise NotImplementedError

    @property
    def free(self) -> bool:
        return not self.price and self.loading in (None, -1)

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if self.price is not None and self.loading is not None:
            raise fault("loading", "give either price or loading, not both")
        return self


class QuotaShare(Treaty):
    """The reinsurer pays a fixed share of every claim."""

    kind: Literal["quota_share"] = "quota_share"
    ceded: Annotated[Real, Field(ge=0, lt=1)]
    """The reinsurer's share, such as 0.25 for 25%."""

    @property
    def cover(self) -> Cover:
        return Cover(share=self.ceded)

    @property
    def label(self) -> str:
        return f"{100 * self.ceded:.10g}% quota share"


class ExcessOfLoss(Treaty):
    """The reinsurer pays min((x − retention)⁺, limit) of each claim or event x."""

    kind: Literal["excess_of_loss"] = "excess_of_loss"
    retention: NonNegative
    """What the insurer keeps of each claim or event before the layer pays."""
    limit: _Limit = None
    """The width of the layer: the most that it pays on one. Leave it out for no limit."""
    per: Annotated[Literal["claim", "event"], BeforeValidator(_lower)] = "claim"
    """Whether the layer applies to each claim, or to the total of each event, which is a
    cluster."""
    window: Positive | None = None
    """An event ends this long after its first claim. The cluster's next claim begins another."""
    aggregate_deductible: NonNegative = 0.0
    """The insurer keeps this much of what the layer would pay in each year."""
    aggregate_limit: _Limit = None
    """The most that the layer pays in a year."""
    reinstatements: _Rates = None
    """The price of each reinstatement of the limit, as a share of the treaty's price. K of them
    make the aggregate limit (K + 1)·limit. Leave it out for any number of free ones."""

    @property
    def cover(self) -> Cover:
        limit, rates = self.limit or math.inf, self.reinstatements
        most = self.aggregate_limit or math.inf if rates is None else (len(rates) + 1) * limit
        window = self.window or math.inf if self.per == "event" else None
        return Cover(
            self.retention, limit, 1.0, window, self.aggregate_deductible, most, rates or ()
        )

    @property
    def label(self) -> str:
        return f"{_excess(self.retention, self.limit)} per {self.per}"

    @classmethod
    def _expand(cls, given: dict[str, Any], folder: Path) -> dict[str, Any]:
        if given.get("reinstatements") is not None and _endless(given.get("aggregate_limit")):
            raise fault(
                "aggregate_limit",
                "is unlimited, but a list of reinstatements sets one. Leave one of the two out",
            )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.window is not None and self.per != "event":
            raise fault("window", "bounds an event, so it needs per: event")
        if self.reinstatements is None:
            return self
        if self.limit is None:
            raise fault("reinstatements", "restore the layer's limit, so they need a limit")
        if (rate := max(self.reinstatements, default=0)) > _DEAREST_REINSTATEMENT:
            raise fault(
                "reinstatements",
                f"are shares of the treaty's price, at most {_DEAREST_REINSTATEMENT}: write "
                f"{rate / 100:g} for {rate:g}%",
            )
        implied = self.cover.annual_limit
        if self.aggregate_limit and not math.isclose(self.aggregate_limit, implied, rel_tol=1e-9):
            raise fault(
                "aggregate_limit",
                f"is {self.aggregate_limit:g}, but a limit of {self.limit:g} with "
                f"{len(self.reinstatements)} reinstatement{'s' * (len(self.reinstatements) != 1)} "
                f"makes it {implied:g}. Leave one of the two out",
            )
        return self


class StopLoss(Treaty):
    """The reinsurer pays min((S − retention)⁺, limit) of each year's total S."""

    kind: Literal["stop_loss"] = "stop_loss"
    retention: NonNegative
    """What the insurer keeps of the year's total before the treaty pays."""
    limit: _Limit = None
    """The most that it pays in a year. Leave it out for no limit."""

    @property
    def cover(self) -> Cover:
        return Cover(annual_deductible=self.retention, annual_limit=self.limit or math.inf)

    @property
    def label(self) -> str:
        return f"stop loss of {_excess(self.retention, self.limit)}"


def _listed(given: Any) -> Any:
    """One treaty is a list of one, and an empty list is no reinsurance."""
    if isinstance(given, Mapping | Strict):
        return [given]
    return None if isinstance(given, list | tuple) and not given else given


_Treaties = QuotaShare | ExcessOfLoss | StopLoss
AnyTreaty = Annotated[_Treaties, Field(discriminator="kind"), tagged("kind", get_args(_Treaties))]
Reinsurance = Annotated[
    Annotated[tuple[AnyTreaty, ...], Field(max_length=MOST_TREATIES)] | None,
    BeforeValidator(_listed),
]
