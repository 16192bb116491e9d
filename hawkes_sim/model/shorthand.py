"""Keys that are another spelling of some fields, such as ``mean`` for an exponential's ``rate``.

They are rewritten on the way in, so that equal models are equal objects and share their shards.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from hawkes_sim.model.schema import Strict, fault

S = TypeVar("S", bound=Strict)


def parse_shorthand(spelling: type[S], given: dict[str, Any], *fields: str) -> S | None:
    """Take the keys of ``spelling`` out of ``given``, where they stand in for ``fields``."""
    short = {key: given.pop(key) for key in spelling.model_fields if key in given}
    if not short:
        return None
    key = next(iter(short))
    if both := [field for field in fields if field in given]:
        raise fault(key, f"give either {key} or {' and '.join(both)}, not both")
    return spelling.model_validate(short)


def alternative(spelling: type[Strict], *fields: str) -> Callable[[dict[str, Any]], None]:
    """Show in the JSON schema that the keys of ``spelling`` may stand in for ``fields``."""

    def extend(schema: dict[str, Any]) -> None:
        other = spelling.model_json_schema()
        for key, entry in other["properties"].items():
            name = entry.pop("$ref", "").rpartition("/")[2]
            schema["properties"][key] = other["$defs"][name] | entry if name else entry
        required = schema.pop("required", [])
        schema["required"] = [key for key in required if key not in fields]
        schema["oneOf"] = [
            {"required": [key for key in required if key in fields]},
            {"required": other["required"]},
        ]

    return extend
