"""Models and values that were computed apart from the package."""

import json
import math
import re
from pathlib import Path

import pytest

import hawkes_sim as hs

_DATA = json.loads((Path(__file__).parent / "data" / "reference.json").read_text())


def mapping(name):
    """A fresh copy of a reference model's mapping."""
    return json.loads(json.dumps(_DATA["models"][name]))


def model(name, **changes):
    """A reference model, with some top-level keys changed."""
    return hs.Model.from_dict(mapping(name) | changes)


def cases(pattern):
    """Pytest parameters: the cases whose "call model" matches the regular expression."""
    found = []
    for case in _DATA["cases"]:
        name = f"{case['call']} {case['model']}"
        if re.search(pattern, name):
            args = {k: math.inf if v == "inf" else v for k, v in case["args"].items()}
            found.append(pytest.param(case | {"args": args}, id=f"{name} {[*args.values()]}"))
    assert found, pattern
    return found
