"""For each random model, a rare event and its exact probability.

Exact values are kept in the folder that ``HAWKES_AUDIT_CACHE`` names, if it is set. The key is the
model and the event that is wanted, so empty the folder after a change to ``hs.exact``.
"""

import hashlib
import json
import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hawkes_sim as hs
from hawkes_sim.exact.distribution import total_law
from hawkes_sim.exact.finiteness import has_exponential_moment
from hawkes_sim.exact.tail import log_tail
from hawkes_sim.model.cluster_total import claim_rate
from tests.audit.features import HORIZON, TREATIES, UNSTEADY, Dice, draw

RAREST, COMMONEST = 1e-6, 1e-3
ROUGHEST = 0.05
"""The greatest estimated relative error of an exact value. The true error is mostly far less."""

_CONTOUR_ERROR = 1e-3
_RUIN_KEYS = {"tolerance": 3e-3, "most_seconds": 20, "return_error": True}

EVENTS = {"upper": 0.52, "lower": 0.1, "ruin": 0.24, "ruin, curve": 0.07, "ruin, ever": 0.07}
CURVES = {
    "rising": lambda t: t * (1 + t) / 2,
    "instalments": lambda t: np.floor(4 * t + 1) / 4,
}
"""The share of the premium that is earned by each share of the horizon."""


class Wish(NamedTuple):
    """The event that is wanted. The premium is ``loading`` above the mean claims, plus prices."""

    kind: str
    probability: float
    loading: float
    curve: str | None


class Event(NamedTuple):
    """An event as the estimators take it, with its exact probability and the error of that."""

    kind: str
    level: float
    exact: float
    error: float
    premium: float = 0.0
    curve: str | None = None

    @property
    def horizon(self):
        return math.inf if self.kind == "ruin, ever" else HORIZON

    @property
    def income(self):
        if self.curve is None:
            return self.premium
        return lambda t: self.premium * HORIZON * CURVES[self.curve](t / HORIZON)

    def estimate(self, model, **keys):
        keys |= {"horizon": self.horizon, "threads": 1}
        if self.kind.startswith("ruin"):
            return hs.ruin_probability(model, capital=self.level, premium=self.income, **keys)
        return hs.tail_probability(model, level=self.level, lower=self.kind == "lower", **keys)


class Case(NamedTuple):
    """``setbacks`` says why the event is not the one that was wanted, or why there is none."""

    index: int
    model: hs.Model
    words: str
    event: Event | None
    setbacks: list[str]


class NoEventError(Exception):
    """No level has an exactly known probability in the range."""


def _short(level):
    return float(f"{level:.5g}")


def _in_range(event):
    if not RAREST <= event.exact <= COMMONEST:
        raise NoEventError("no level was found with a probability in the range")
    if event.error > ROUGHEST * event.exact:
        raise NoEventError("the exact value is too rough")
    return event


def _by_distribution(model, wish):
    """A heavy upper tail, as far out as the distribution function resolves it."""
    law = total_law(model, HORIZON)
    chance = max(wish.probability, min(1.2 * law.error / ROUGHEST, 0.9 * COMMONEST))
    level = _short(float(law.quantile(1 - chance)))
    return _in_range(Event("upper", level, 1 - float(law.cdf(level)), law.error))


def _by_contour(model, wish):
    """The secant method on the log tail, from two quantiles."""
    lower, law = wish.kind == "lower", total_law(model, HORIZON)
    if lower and law.cdf(0.0) > COMMONEST / 3:
        raise NoEventError("a window with no claim is not rare")
    aim = max(wish.probability, 2 * float(law.cdf(0.0)) * lower)
    chances = np.array([30, 1]) * max(aim, min(3 * law.error, 0.003))
    before, level = map(_short, law.quantile(chances if lower else 1 - chances))
    height = math.log(chances[0])
    for _ in range(6):
        found = log_tail(model, HORIZON, level, lower=lower)
        close = abs(found - math.log(aim)) < 1 and RAREST <= math.exp(found) <= COMMONEST
        if close or found == height:
            break
        step = (math.log(aim) - found) * (level - before) / (found - height)
        before, height, level = level, found, _short(max(level + step, level / 3))
    return _in_range(Event(wish.kind, level, math.exp(found), _CONTOUR_ERROR * math.exp(found)))


def _ruin(model, wish):
    ever = wish.kind == "ruin, ever"
    mean = claim_rate(model) if ever else hs.exact.mean(model, HORIZON) / HORIZON
    law = total_law(model, HORIZON)
    if math.isinf(mean):
        if ever:
            raise NoEventError("ruin is certain")
        mean = float(law.quantile(0.9)) / HORIZON
    premium = _short(mean * (1 + wish.loading) + sum(model.programme.price_rates))
    event = Event(wish.kind, 0.0, 0.0, 0.0, premium, wish.curve)
    # Within the horizon, ruin is no likelier than a total above the capital.
    top = float(law.quantile(1 - max(wish.probability, 3 * law.error))) or mean
    for _ in range(12):
        capitals = np.array([_short(top * share) for share in np.linspace(0, 1, 25)[5:]])
        values, errors = hs.exact.ruin_probability(
            model, capitals, event.income, event.horizon, **_RUIN_KEYS
        )
        if values[-1] < min(3 * wish.probability, COMMONEST):
            break
        top *= 3
    usable = (values >= RAREST) & (values <= COMMONEST) & (errors <= ROUGHEST * values)
    misses = np.abs(np.log(np.maximum(values, 1e-300) / wish.probability))
    best = np.argmin(misses + 1e3 * ~usable)
    found = {"level": capitals[best], "exact": values[best], "error": errors[best]}
    return _in_range(event._replace(**{key: float(value) for key, value in found.items()}))


def _find(model, wish):
    """The event that is wanted or, failing that, an upper tail; and what failed."""
    attempts = [(wish, _ruin)] if wish.kind.startswith("ruin") else []
    if wish.kind == "lower":
        attempts.append((wish, _by_contour))
    upper = wish._replace(kind="upper")
    if has_exponential_moment(model, HORIZON):
        attempts.append((upper, _by_contour))
    setbacks = []
    for wanted, solve in (*attempts, (upper, _by_distribution)):
        try:
            return solve(model, wanted), setbacks
        except (hs.AccuracyError, hs.NotApplicableError, NoEventError) as error:
            setbacks.append(f"{wanted.kind}: {error}")
    return None, setbacks


def _cached(model, wish):
    if not (folder := os.environ.get("HAWKES_AUDIT_CACHE")):
        return _find(model, wish)
    key = json.dumps([model.to_dict(), wish], sort_keys=True)
    path = Path(folder) / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(_find(model, wish)))
        partial.replace(path)
    event, setbacks = json.loads(path.read_text())
    return event and Event(*event), setbacks


def wish_for(index):
    dice = Dice(index, "event")
    kind = str(dice.rng.choice(list(EVENTS), p=list(EVENTS.values())))
    if kind == "ruin, ever" and index >= UNSTEADY and (index < TREATIES or index % 4 == 3):
        kind = "ruin"
    curve = dice.pick(*CURVES) if kind == "ruin, curve" else None
    return Wish(kind, dice.scale(1.1 * RAREST, 0.9 * COMMONEST), dice.scale(0.1, 2), curve)


def case(index):
    """The model and the event of this number."""
    wish = wish_for(index)
    draft = draw(index, markov=wish.kind.startswith("ruin"))
    return Case(index, draft.model, ", ".join(draft.words), *_cached(draft.model, wish))
