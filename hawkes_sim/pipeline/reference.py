"""Writes the config's JSON schema and its reference page from the pydantic models.

``python -m hawkes_sim.pipeline.reference FOLDER``, or ``make reference``.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from hawkes_sim.model.laws.registry import LAW_SCHEMA, packaged_laws
from hawkes_sim.pipeline import yaml_files
from hawkes_sim.pipeline.config import Config

Schema = dict[str, Any]

_INTRODUCTION = f"""\
# Config reference

<!-- Generated from the schema by `make reference`. -->

`config.yaml` is the quick default, and `papers.yaml` is for a cluster. `hawkes-sim plan FILE`
checks a config and estimates its cost. An editor can complete keys from `config.schema.json`.

```yaml
seed: 2026
models:
  fire:
    baseline: 1
    claims: {{law: exponential, rate: 1}}
    cluster: {{kind: hawkes, branching: 0.6, delay: {{law: exponential, rate: 0.5}}}}
studies:
  fire-fclt: {{kind: fclt, model: fire, baselines: [10, 100, 1000], horizon: 1, paths: 1e5}}
```

- Your config replaces the default one. `--config scale=10` overrides a single key.
- An unknown or repeated key is an error. Names of laws and kinds take any letter case.
- `1e6` is a number, and one number will do for a study's list of numbers.
- A file that a config names is looked for beside the config.
- `hawkes-sim` reads UTF-8, UTF-16 and Windows code pages. Plain `snakemake` reads UTF-8 only.
- A file may have {yaml_files.MOST_BYTES / 1e6:g} MB and {yaml_files.MOST_VALUES:,} values, \
counted with its aliases expanded.
"""
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_TYPES = {"string": "text", "boolean": "true or false", "integer": "whole number"}
# A union is named after its tag key, and after a member where two unions share that key.
_UNIONS = {
    "kind": {"hawkes": "cluster", "stop_loss": "treaty", None: "study"},
    "law": {"poisson": "count law", None: "law"},
}
_SECTIONS = {
    "study": "Studies",
    "cluster": "Clusters",
    "treaty": "Treaties",
    "law": "Laws",
    "count law": "Count laws",
}


def _amended(entry: Schema) -> Schema:
    """Add what validators hide from pydantic: later bounds, and a number for a study's list."""
    if entry.get("required") == LAW_SCHEMA["required"] and "properties" not in entry:
        return {key: entry[key] for key in entry if key not in LAW_SCHEMA} | {"$ref": "#/$defs/Law"}
    if entry.get("type") == "array" and entry.get("items", {}).get("type") == "number":
        entry["type"] = ["array", "number"] if "maxItems" in entry else "array"
    names = dict(zip(("gt", "ge", "lt", "le"), _BOUNDS, strict=True))
    later = {names[key]: entry.pop(key) for key in names if key in entry}
    return entry | later


def schema() -> Schema:
    """The JSON schema of a config."""
    kinds = packaged_laws()
    records: list[Any] = [Config, *kinds.values()]
    found, shared = models_json_schema([(each, "validation") for each in records])
    definitions = json.loads(json.dumps(shared["$defs"]), object_hook=_amended)
    laws = {tag: found[kind, "validation"]["$ref"] for tag, kind in kinds.items()}
    definitions["Law"] = {
        "discriminator": {"mapping": laws, "propertyName": "law"},
        "oneOf": [{"$ref": reference} for reference in laws.values()],
    }
    root = {"$defs": definitions} | definitions.pop("Config")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | root


def _line(text: str) -> str:
    return " ".join(text.replace("``", "`").replace("|", r"\|").split())


def _default(field: Schema) -> str:
    if (value := field.get("default")) in (None, {}):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`".replace('"', "")


class _Page:
    """Walks the schema, and notes the records and unions that still need a section."""

    def __init__(self, root: Schema) -> None:
        self.definitions = root["$defs"]
        self.records: list[Schema] = [root]
        self.unions: dict[str, dict[str, Schema]] = {name: {} for name in _SECTIONS}

    def _target(self, reference: str) -> Schema:
        return self.definitions[reference.rpartition("/")[2]]

    def _union(self, discriminator: Schema) -> str:
        members, names = discriminator["mapping"], _UNIONS[discriminator["propertyName"]]
        name = next(names[member] for member in names if member is None or member in members)
        self.unions[name] |= {tag: self._target(ref) for tag, ref in members.items()}
        return f"[{name}](#{_SECTIONS[name].lower().replace(' ', '-')})"

    def _value(self, field: Schema) -> str:
        if "discriminator" in field:
            return self._union(field["discriminator"])
        if "$ref" in field:
            record = self._target(field["$ref"])
            if "discriminator" in record:
                return self._value(record)
            self.records += [] if record in self.records else [record]
            return f"[{record['title'].lower()}](#{record['title'].lower()})"
        if options := field.get("anyOf") or field.get("oneOf"):
            return " or ".join(self._value(each) for each in options if each.get("type") != "null")
        if "enum" in field or "const" in field:
            return " or ".join(f"`{each}`" for each in field.get("enum") or [field["const"]])
        if "items" in field:
            items = self._value(field["items"]) if field["items"] else ""
            items = items.replace("number", "numbers").replace("[law]", "[laws]")
            items = items.replace("[treaty]", "[treaties]")
            return f"list of {items or 'values'}"
        if field.get("type") == "object":
            return self._mapping(field)
        limits = [
            (sign, field[key]) for key, sign in _BOUNDS.items() if field.get(key, 1e18) < 1e18
        ]
        bounds = " and ".join(f"{sign} {bound:g}" for sign, bound in limits)
        return f"{_TYPES.get(field['type'], field['type'])} {bounds}".strip()

    def _mapping(self, field: Schema) -> str:
        if keys := field.get("properties"):
            return "{" + ", ".join(f"`{key}`: {self._value(keys[key])}" for key in keys) + "}"
        values = field.get("additionalProperties")
        return (
            f"names, each with a {self._value(values)}" if isinstance(values, dict) else "mapping"
        )

    def table(self, record: Schema) -> Iterator[str]:
        """A record's description, and a row for each of its keys."""
        yield _line(record.get("description", "").partition("\n\n")[0])
        yield "\n| Key | Value | Default | Meaning |\n|---|---|---|---|"
        choices = [choice["required"] for choice in record.get("oneOf", ())]
        for key, field in record["properties"].items():
            if "const" not in field:
                shown = "required" if key in record.get("required", ()) else _default(field)
                meaning = _line(field.get("description", ""))
                yield f"| `{key}` | {self._value(field)} | {shown} | {meaning} |"
        if choices:
            ways = (" and ".join(f"`{key}`" for key in choice) for choice in choices)
            yield f"\nGive either {', or '.join(ways)}."

    def lines(self) -> Iterator[str]:
        """The whole page."""
        yield _INTRODUCTION.rstrip()
        for record in self.records:
            yield f"\n## {record['title']}\n"
            yield from self.table(record)
        for name, title in _SECTIONS.items():
            yield f"\n## {title}"
            for tag, record in self.unions[name].items():
                yield f"\n### `{'law' if 'law' in name else 'kind'}: {tag}`\n"
                yield from self.table(record)


def documents() -> dict[str, str]:
    """The generated files, by name."""
    root = schema()
    return {
        "config.schema.json": json.dumps(root, indent=1, ensure_ascii=False) + "\n",
        "README.md": "\n".join(_Page(root).lines()) + "\n",
    }


if __name__ == "__main__":
    for file, text in documents().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
