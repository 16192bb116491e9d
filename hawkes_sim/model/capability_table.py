"""The manual's page on which method serves which model, made by asking the capabilities."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hawkes_sim.model import Model, capabilities
from hawkes_sim.model.capabilities import Capability

_INTRODUCTION = """# Which method serves which model

<!-- Made by `make reference` from hawkes_sim/model/capabilities.py. -->

Each row changes one thing in a base model: Hawkes clusters with a branching ratio of 0.5,
exponential delays, exponential claims and an empty start. A method that does not serve a model
refuses it, with the reason and what to use. It may also refuse its own arguments, such as a premium
that is too low, or a result that it cannot compute accurately. With annual terms or cover per
event, the net total still has [some exact values](reinsurance.md#exact-values).
"""

_EXPONENTIAL = {"law": "exponential", "rate": 1}
_HAWKES = {"kind": "hawkes", "branching": 0.5, "delay": _EXPONENTIAL}
_LAYER = {"kind": "excess_of_loss", "retention": 2}
_FOLLOWERS = {"offspring": {"law": "poisson", "mean": 2}, "delay": _EXPONENTIAL}


def _pareto(alpha: float) -> dict[str, Any]:
    return {"law": "pareto", "alpha": alpha, "scale": 0.1}


_EXAMPLES: dict[str, dict[str, Any]] = {
    "the base model": {},
    "Poisson arrivals": {"cluster": None},
    "a stationary start": {"start": "stationary"},
    "a trend, season or exposure": {"trend": 0.1},
    "`baseline_cv`": {"baseline_cv": 0.3},
    "a history": {"history": {"times": [-1]}},
    "`gaps`": {"gaps": _pareto(3)},
    "`gaps`, and Pareto(0.7) claims": {"gaps": _pareto(3), "claims": _pareto(0.7)},
    "a branching ratio of 1.2": {"cluster": _HAWKES | {"branching": 1.2}},
    "a Pareto(1.5) branching ratio": {"cluster": _HAWKES | {"branching": _pareto(1.5)}},
    "Pareto(1.5) delays": {"cluster": _HAWKES | {"delay": _pareto(1.5)}},
    "Pareto(0.7) delays, stationary": {
        "start": "stationary",
        "cluster": _HAWKES | {"delay": _pareto(0.7)},
    },
    "`per_claim`": {"cluster": _HAWKES | {"per_claim": 0.2}},
    "a `per_claim_power` of 0.5": {"cluster": _HAWKES | {"per_claim": 0.2, "per_claim_power": 0.5}},
    "a `per_claim_power` of 2": {"cluster": _HAWKES | {"per_claim": 0.2, "per_claim_power": 2}},
    "`delay_power`": {"cluster": _HAWKES | {"delay_power": 1}},
    "uncounted immigrants": {"cluster": _HAWKES | {"count_immigrants": False}},
    "mixed binomial clusters": {"cluster": _FOLLOWERS | {"kind": "mixed_binomial"}},
    "renewal clusters": {"cluster": _FOLLOWERS | {"kind": "renewal"}},
    "constant claims": {"claims": {"law": "constant", "value": 1}},
    "lognormal claims": {"claims": {"law": "lognormal", "mu": 0, "sigma": 1}},
    "Pareto(1.5) claims": {"claims": _pareto(1.5)},
    "the same, with `per_claim`": {"claims": _pareto(1.5), "cluster": _HAWKES | {"per_claim": 0.2}},
    "a deductible, or a quota share": {"policy": {"deductible": 0.5}},
    "a limit on each claim": {"policy": {"limit": 2}},
    "Pareto(1.5) claims, a layer with a limit": {
        "claims": _pareto(1.5),
        "reinsurance": _LAYER | {"limit": 3},
    },
    "Pareto(1.5) claims, a layer with no limit": {"claims": _pareto(1.5), "reinsurance": _LAYER},
    "that layer, and `per_claim`": {
        "claims": _pareto(1.5),
        "cluster": _HAWKES | {"per_claim": 0.2},
        "reinsurance": _LAYER,
    },
    "annual terms, or a stop loss": {"reinsurance": _LAYER | {"aggregate_limit": 5}},
    "cover per event": {"reinsurance": _LAYER | {"per": "event"}},
}


def _table(methods: tuple[Capability, ...]) -> Iterator[str]:
    yield f"| Model | {' | '.join(method.name for method in methods)} |"
    yield "|---|" + ":-:|" * len(methods)
    for name, change in _EXAMPLES.items():
        model = Model.from_dict(
            {"baseline": 1, "claims": _EXPONENTIAL, "cluster": _HAWKES} | change
        )
        yield f"| {name} | {' | '.join('yes' if m.serves(model) else '–' for m in methods)} |"


def page() -> str:
    """The whole page, as Markdown."""
    lines = [_INTRODUCTION.rstrip()]
    for title, methods in capabilities.SECTIONS.items():
        lines += ["", f"## {title}", "", *_table(methods)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
