"""The strict pydantic base that serves both the config and the Python API."""

import difflib
import functools
import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, ParamSpec, Self, TypeVar, get_type_hints

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from hawkes_sim.errors import InputError

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

P = ParamSpec("P")
T = TypeVar("T")

_MOST_FAULTS_SHOWN = 10
_TAGS: set[str] = set()


def _number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"should be a number, not {value}")
    return value


def _whole(value: Any) -> Any:
    """Read ``1e6`` as a whole number, also where YAML has left it as text."""
    if not isinstance(_number(value), str):
        return value
    try:
        number = Decimal(value.strip())
    except InvalidOperation:
        return value
    fits = number.is_finite() and number.adjusted() < 60 and number == number.to_integral_value()
    return int(number) if fits else value


Real = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Probability = Annotated[float, Field(gt=0, lt=1, allow_inf_nan=False), BeforeValidator(_number)]
PositiveOrInfinite = Annotated[float, Field(gt=0), BeforeValidator(_number)]
RealOrInfinite = Annotated[
    float,
    BeforeValidator(_number),
    PlainSerializer(lambda x: x if math.isfinite(x) else str(x), when_used="json"),
]
Natural = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=2**62), BeforeValidator(_whole)]
Rank = Annotated[int, Field(ge=1, le=100), BeforeValidator(_whole)]


def suggest(word: object, choices: Iterable[str]) -> str:
    """Name the closest of the choices, if one is close, and list them all."""
    names = list(choices)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return (f"did you mean '{close[0]}'? " if close else "") + f"Choose from: {', '.join(names)}"


def fault(key: object, message: str) -> PydanticCustomError:
    """An error for a validator to raise about one key of its mapping."""
    return PydanticCustomError("keyed", "{message}", {"message": message, "key": str(key)})


def _describe(error: ErrorDetails, place: str) -> str:
    parts = [str(part) for part in error["loc"] if part not in _TAGS]
    message = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "keyed":
        parts.append(error["ctx"]["key"])
    elif error["type"] == "missing":
        message = "is required"
    elif error["type"] != "value_error":
        if error["type"] in ("model_type", "dict_type"):
            message = "should be a mapping of keys to values"
        elif error["type"] == "tuple_type":
            message = "should be a list, such as [1, 2]"
        elif error["type"] == "too_short":
            message = f"should list at least {error['ctx']['min_length']}"
        message += f", not {reprlib.repr(error['input'])}"
    where = ".".join(filter(None, [place, *parts]))
    return f"{where}: {message}" if where else message


def explain(error: ValidationError, place: str = "") -> InputError:
    """Reword pydantic's error as one line a fault: the key's place, and what would be right."""
    faults = error.errors()
    # A list whose items all failed is reported as too short as well, which would mislead.
    faults = [each for each in faults if each["type"] != "too_short"] or faults
    lines = [_describe(each, place) for each in faults[:_MOST_FAULTS_SHOWN]]
    if len(faults) > len(lines):
        lines.append(f"and {len(faults) - len(lines)} more")
    return InputError("\n".join(lines))


class _Explaining(ModelMetaclass):
    """Gives direct construction the same errors as a config."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().__call__(*args, **kwargs)
        except ValidationError as error:
            raise explain(error, cls.__name__) from None


class Strict(BaseModel, metaclass=_Explaining):
    """An immutable, hashable record that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True
    )

    _shorthands: ClassVar[tuple[str, ...]] = ()
    """Keys that ``_expand`` rewrites as fields."""
    _known_as: ClassVar[Mapping[str, str]] = {}
    """Other names in use, each with the key that an error should suggest for it."""

    def __eq__(self, other: object) -> bool:
        """By the fields alone. Pydantic would also compare cached attributes, such as arrays."""
        fields = type(self).model_fields
        return type(other) is type(self) and all(
            getattr(self, name) == getattr(other, name) for name in fields
        )

    def __copy__(self) -> Self:
        """Without cached attributes, which an update of the fields would leave stale."""
        copy = super().__copy__()
        for name in set(vars(copy)) - set(type(self).model_fields):
            del vars(copy)[name]
        return copy

    @classmethod
    def _expand(cls, given: dict[str, Any], folder: Path) -> dict[str, Any]:
        return given

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any, info: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        known += cls._shorthands
        for key in given:
            if key not in known:
                meant = cls._known_as.get(key)
                raise fault(key, f"unknown key; {suggest(meant if meant in known else key, known)}")
        return cls._expand(dict(given), (info.context or {}).get("folder", Path()))

    @classmethod
    def _parse(cls, given: Any, *, place: str = "", folder: Path = Path()) -> Self:
        """Validate a mapping found at ``place``, whose file names are relative to ``folder``."""
        try:
            return cls.model_validate(given, context={"folder": folder})
        except ValidationError as error:
            raise explain(error, place) from None


def with_known_tag(given: Any, tag: str, names: list[str]) -> dict[str, Any]:
    """The mapping, once the key that picks a member of a union is checked, in any letter case."""
    if isinstance(given, Strict):
        given = given.model_dump()
    if not isinstance(given, Mapping):
        raise ValueError(
            f"should be a mapping such as {{{tag}: {names[0]}, ...}}, not {reprlib.repr(given)}"
        )
    if tag not in given:
        raise fault(tag, f"is required. Choose from: {', '.join(names)}")
    name = str(given[tag]).strip().lower().replace("-", "_").replace(" ", "_")
    if name not in names:
        raise fault(tag, f"unknown {tag} {reprlib.repr(given[tag])}; {suggest(name, names)}")
    return {**given, tag: name}


def tagged(tag: str, members: Iterable[type[Strict]]) -> BeforeValidator:
    """Check the key that picks a member of a fixed union."""
    names = [member.model_fields[tag].default for member in members]
    _TAGS.update(names)
    return BeforeValidator(lambda given: with_known_tag(given, tag, names))


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Validate the arguments of a public function against their annotations."""
    signature = inspect.signature(function)

    @functools.cache
    def adapter(name: str) -> TypeAdapter[Any]:
        namespace = inspect.unwrap(function).__globals__
        holder = type("Holder", (), {"__annotations__": {name: function.__annotations__[name]}})
        hint = get_type_hints(holder, namespace, include_extras=True)[name]
        if isinstance(hint, type) and issubclass(hint, BaseModel):
            return TypeAdapter(hint)
        return TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True))

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            try:
                bound.arguments[name] = adapter(name).validate_python(value)
            except ValidationError as error:
                raise explain(error, name) from None
        return function(*bound.args, **bound.kwargs)

    return wrapper
