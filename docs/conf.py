"""Sphinx's settings, for `make docs`.

The site's source is the whole repository, so that a link between Markdown files means the same
there as in a file browser. Only the contents and the pages of the API are reStructuredText.
"""

import inspect
from typing import Any

import pydantic
from pygments.lexers import PythonLexer, TextLexer
from sphinx.application import Sphinx

import hawkes_sim

project = "hawkes-sim"
release = hawkes_sim.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "config/README.md", "docs/**"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
smartquotes = False

# The types are those of the checks on arguments, which would bury a signature.
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
default_role = "literal"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False


def _is_model(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel)


def _keywords(model: type[pydantic.BaseModel]) -> dict[str, dict[str, Any]]:
    """The config keys of a model, a law or the like, but for the tag that names its class."""
    schema = model.model_json_schema()
    if "$ref" in schema:  # it can hold another of its kind
        schema = schema["$defs"][schema["$ref"].rpartition("/")[2]]
    return {
        key: entry | {"required": key in schema.get("required", [])}
        for key, entry in schema["properties"].items()
        if key not in ("law", "kind")
    }


def _signature(app: Sphinx, what: str, name: str, thing: Any, *_: Any) -> tuple[str, None] | None:
    if not _is_model(thing):
        return None
    keywords = [
        key
        if entry["required"]
        else f"{key}={entry['default']!r}"
        if "default" in entry
        else f"{key}=..."
        for key, entry in _keywords(thing).items()
    ]
    return f"(*, {', '.join(keywords)})", None


def _arguments(app: Sphinx, what: str, name: str, thing: Any, _: Any, lines: list[str]) -> None:
    """List a model's keys as its arguments, with the words of the config reference."""
    if _is_model(thing):
        lines.append("")
        for key, entry in _keywords(thing).items():
            lines.append(f":param {key}: {' '.join(entry['description'].split())}")
        lines.append("")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.add_lexer("snakemake", PythonLexer)
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-process-docstring", _arguments)
