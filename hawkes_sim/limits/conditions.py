"""A hypothesis of a theorem, held against one model."""

from typing import NamedTuple


class Condition(NamedTuple):
    """``met`` is None where it cannot be decided; ``detail`` gives this model's figures."""

    statement: str
    met: bool | None
    detail: str = ""
