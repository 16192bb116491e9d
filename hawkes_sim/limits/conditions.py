"""A hypothesis of a theorem, held against one model."""

from collections.abc import Iterable
from typing import NamedTuple


class Condition(NamedTuple):
    """``met`` is None where it cannot be decided; ``detail`` gives this model's figures."""

    statement: str
    met: bool | None
    detail: str = ""
    necessary: bool = False
    """Whether the limit is false for this model without it. Most only serve the proof."""


def refutation(conditions: Iterable[Condition]) -> str:
    """Why the limit is false, if a necessary condition is not met; else an empty string."""
    for each in conditions:
        if each.necessary and each.met is not None and not each.met:
            detail = f" ({each.detail})" if each.detail else ""
            return f'The limit is false for this model, which fails "{each.statement}"{detail}.'
    return ""
