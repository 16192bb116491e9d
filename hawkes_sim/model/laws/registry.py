"""A field that takes any law. Defining a ``Law`` subclass with a tag is all that registers it."""

import sys
from typing import Annotated, Any

from pydantic import AfterValidator, GetPydanticSchema, ValidationInfo
from pydantic_core import core_schema

from hawkes_sim.model.laws.base import LAWS, Law
from hawkes_sim.model.schema import with_known_tag

LAW_SCHEMA = {"title": "Law", "type": "object", "required": ["law"]}
"""Stands for the union of the registered laws, which the config reference writes out."""


def packaged_laws() -> dict[str, type[Law]]:
    """The registered laws that come with the package, in the order of their tags."""
    return {tag: LAWS[tag] for tag in sorted(LAWS) if LAWS[tag].__module__.startswith(__package__)}


def is_scipy(given: Any) -> bool:
    """Whether this is a distribution of ``scipy.stats``, frozen or not. It imports nothing."""
    stats = sys.modules.get("scipy.stats")
    kinds = (stats.rv_continuous, stats.rv_discrete) if stats else ()
    return isinstance(getattr(given, "dist", given), kinds)


def _parse(given: Any, info: ValidationInfo) -> Law:
    if is_scipy(given):
        from hawkes_sim.model.laws.from_scipy import describe

        given = describe(given)
    given = with_known_tag(given, "law", sorted(LAWS))
    return LAWS[given["law"]].model_validate(given, context=info.context)


def _usable(law: Law) -> Law:
    if law.objection:
        raise ValueError(law.objection)
    return law


def _schema(*_: Any) -> core_schema.CoreSchema:
    dumped = core_schema.simple_ser_schema("any")
    inner = core_schema.any_schema(metadata={"pydantic_js_updates": LAW_SCHEMA})
    return core_schema.with_info_before_validator_function(_parse, inner, serialization=dumped)


UncheckedLaw = Annotated[Law, GetPydanticSchema(_schema)]
"""Also a law that serves only once truncated, such as a normal one."""
AnyLaw = Annotated[UncheckedLaw, AfterValidator(_usable)]
