"""YAML as people save it, read without the surprises of YAML 1.1.

Keys are always text, ``1e6`` is a number, ``010`` is ten, and a repeated key is an error.
"""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from hawkes_sim.errors import InputError
from hawkes_sim.tables import decode_text

MOST_BYTES = 4_000_000
MOST_VALUES = 250_000
MOST_DEPTH = 30

_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|",
    "bool": r"true|false|yes|no",
    "int": r"[-+]?\d[\d_]{0,99}",
    "float": r"[-+]?((\d[\d_]*(\.[\d_]*)?|\.\d+)(e[-+]?\d+)?|\.inf)|\.nan",
    "merge": r"<<",
}


def _refusal(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    yaml_implicit_resolvers: ClassVar = {
        None: [
            (_TAG + name, re.compile(rf"({pattern})\Z", re.IGNORECASE | re.ASCII))
            for name, pattern in _SCALARS.items()
        ]
    }

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        """Check the keys as they are written, before ``<<`` brings in those of an anchor."""
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _refusal("a key should be a plain name", key.start_mark)
            if key.value in lines:
                problem = f"the key '{key.value}' is already set on line {lines[key.value]}"
                raise _refusal(f"{problem}; keep one of the two", key.start_mark)
            lines[key.value] = key.start_mark.line + 1
            if key.tag != _TAG + "merge":
                key.tag = _TAG + "str"
        super().flatten_mapping(node)
        # An anchored mapping may be flattened again, so its overridden keys have to go.
        node.value = list({key.value: (key, value) for key, value in node.value}.values())

    def construct_decimal(self, node: yaml.ScalarNode) -> int:
        if node.value == "000":
            raise _refusal("write numbers with no thousands mark: 10000 or 1e4", node.start_mark)
        return int(node.value.replace("_", ""))


_Loader.add_constructor(_TAG + "int", _Loader.construct_decimal)


def _check_size(text: str) -> None:
    """Count the values that the aliases would expand to, without expanding them."""
    values = 0
    sizes: dict[str | None, int] = {}
    unclosed: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in unclosed):
                raise _refusal(f"the alias *{event.anchor} contains itself", event.start_mark)
            values += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            sizes[anchor] = values - before
        elif isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
            sizes[event.anchor] = 1 + len(event.value) // 100
        if len(unclosed) > MOST_DEPTH:
            raise _refusal(f"nested more than {MOST_DEPTH} levels deep", event.start_mark)
        if values > MOST_VALUES:
            problem = f"more than {MOST_VALUES:,} values, with the aliases expanded"
            raise _refusal(f"{problem}. Put long lists in a `file`", event.start_mark)


def _explain(error: yaml.MarkedYAMLError, text: str, name: str) -> InputError:
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[number : number + 1])
    problem = " ".join(filter(None, [error.context, error.problem]))
    if "\t" in line[: len(line) - len(line.lstrip())]:
        problem = "indent with spaces, not tabs"
    quoted = f" (at `{line.strip()[:80]}`)" if line.strip() else ""
    return InputError(f"{name}, line {number + 1}: {problem}{quoted}")


def parse_yaml(text: str, name: str) -> Any:
    """The value that ``text`` spells. Errors name its source as ``name``."""
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise _explain(error, text, name) from None
    except (yaml.YAMLError, ValueError, KeyError) as error:
        raise InputError(f"{name} is not valid YAML: {error}") from None


def _unpasted(text: str) -> str:
    """Without what a copy from a web page brings along: a code fence, and no-break spaces."""
    text = re.sub(r"(?m)^```\w* *$", "", text)
    return re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)


def read_mapping(path: Path) -> dict[str, Any]:
    """The mapping at the top of a YAML or JSON file, in any usual encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(
            f"{path} is larger than {MOST_BYTES / 1e6:g} MB, the limit for a config or a model. "
            "Put long lists in a `file`"
        )
    mapping = parse_yaml(_unpasted(decode_text(data, str(path))), str(path))
    if not isinstance(mapping, dict):
        raise InputError(f"{path} should hold lines of the form `key: value`")
    return mapping
