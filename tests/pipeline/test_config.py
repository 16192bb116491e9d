"""Configs as people write and save them, and the refusal of bad ones."""

import json
import math
from pathlib import Path

import jsonschema
import pytest

from hawkes_sim import HawkesError, InputError
from hawkes_sim.pipeline import reference
from hawkes_sim.pipeline.config import load
from hawkes_sim.pipeline.yaml_files import MOST_BYTES, parse_yaml, read_mapping
from tests.pipeline.helpers import MODEL, ROOT, config, plan, save, study

TEXT = """\
# Prämien für Feuerschäden
seed: 1
models:
  m:
    baseline: 1
    claims: {law: exponential, rate: 1}
    cluster: {kind: hawkes, kernel: {alpha: 0.3, beta: 0.5}}
studies:
  a: {kind: fclt, model: m, baselines: [20, 200], horizon: 1, paths: 2e4}
"""


def designs(path):
    return [design.to_dict() for design in load([path]).designs]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_line_ends_and_letter_case_change_nothing(encoding):
    text = TEXT.replace("\n", "\r\n").replace("fclt", "FCLT").replace("hawkes", "Hawkes")
    Path("saved.yaml").write_bytes(text.replace("exponential", "Exponential").encode(encoding))
    assert designs(Path("saved.yaml")) == designs(save(config()))


def test_text_pasted_from_a_web_page_reads_the_same():
    Path("pasted.yaml").write_text(f"```yaml\n{TEXT}```\n".replace(" ", "\xa0"), "utf-8")
    assert designs(Path("pasted.yaml")) == designs(save(config()))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[1e6, 1E-3, 2.5e3, .5, 1_000, 010, -.inf]", [1e6, 1e-3, 2500, 0.5, 1000, 10, -math.inf]),
        ("[1:30, 2026-01-02, 0x10]", ["1:30", "2026-01-02", "0x10"]),
        ("{no: 1, 2020: 2, 1e3: 3}", {"no": 1, "2020": 2, "1e3": 3}),
        (
            "[&a {x: 1, y: 2}, &b {<<: *a, y: 3}, {<<: *b}]",
            [{"x": 1, "y": 2}, {"x": 1, "y": 3}, {"x": 1, "y": 3}],
        ),
    ],
)
def test_values_mean_what_they_seem_to(text, value):
    assert parse_yaml(text, "f") == value


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2", "line 2: the key 'seed' is already set on line 1"),
        ("a:\n\tb: 1", "line 2: indent with spaces"),
        ("a: [10,000]", "no thousands mark"),
        ("a: [1, 2", "while parsing a flow sequence"),
        ("a: &a [*a]", "contains itself"),
        ("a: !!python/object/apply:os.getcwd []", "could not determine a constructor"),
        ("", "key: value"),
        pytest.param(BOMB, "with the aliases expanded", id="alias bomb"),
        pytest.param("a: " + "[" * 50 + "]" * 50, "levels deep", id="deep"),
        pytest.param("#" * (MOST_BYTES + 1), "larger than 4 MB", id="large"),
    ],
)
def test_malformed_yaml_is_refused(text, message):
    Path("bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_mapping(Path("bad.yaml"))


def with_model(**changes):
    return config(models={"m": MODEL | changes})


def with_study(**changes):
    return config(studies={"a": study(**changes)})


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        (config(sede=1), "sede: unknown key; did you mean 'seed'"),
        (with_study(horizn=1), "studies.a.horizn: unknown key; did you mean 'horizon'"),
        (with_study(horizon=math.nan), "studies.a.horizon: should be a finite number"),
        (with_study(model="mm"), "studies.a.model: unknown model 'mm'; did you mean 'm'"),
        (with_study(model="gone.yaml"), "studies.a.model: cannot read gone.yaml"),
        (with_model(claims={"law": "exponential", "rate": -1}), "models.m.claims.rate: .* than 0"),
        (with_model(claims={"law": "pareto", "alpha": 1.5, "scale": 1}), "studies.a: .*stable"),
        (config(studies={}), "at least one study"),
        (config(studies={"a": study(), "A": study()}), "'A' would clash with results/a"),
        (config(studies={"report.html": study()}), "would clash"),
        *(
            (config(studies={name: study()}), "cannot name a folder")
            for name in ("../up", "a/b", "a b", "$(x)", "{x}", "-x", ".", "", "a\n", "x" * 300)
        ),
    ],
)
def test_a_bad_config_is_refused_with_its_place(mapping, message):
    with pytest.raises(HawkesError, match=message):
        plan(mapping)


EXPLODING = {"kind": "hawkes", "kernel": {"alpha": 3, "beta": 1}}


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        (with_study(paths=1e15), r"limits.events: .* about 2.5e\+17 events.* studies.a"),
        (with_study(horizon=20, model=MODEL | {"cluster": EXPLODING}), r"about 7.8e\+23 events"),
        (with_study(horizon=1e4, model=MODEL | {"cluster": EXPLODING}), "more than 1e308 events"),
        (with_study(paths=1e18, baselines=[1e-9]), "limits.jobs"),
        (config(limits={"memory_gb": 1e-6}), "limits.memory_gb"),
    ],
)
def test_a_config_past_a_limit_is_refused_with_the_estimate(mapping, message):
    with pytest.raises(InputError, match=message):
        plan(mapping)


def test_a_limit_can_be_raised():
    with pytest.raises(InputError, match=r"raise limits.events"):
        plan(config(limits={"events": 1e6}))
    assert plan(config(limits={"events": 1e7})).missing


def test_a_model_file_and_its_data_are_found_beside_what_names_them():
    save(MODEL | {"claims": {"law": "empirical", "file": "claims.csv"}}, "c/fitted/model.yaml")
    Path("c/fitted/claims.csv").write_text("amount\n1\n2\n4\n")
    request = load([save(with_study(model="fitted/model.yaml"), "c/config.yaml")])
    assert request.designs[0].variants[0].model.claims.values == (1, 2, 4)


@pytest.mark.parametrize(("scale", "paths"), [(2.5, 50_000), (1e-9, 100)])
def test_scale_multiplies_the_paths(scale, paths):
    assert load([save(config())], {"scale": scale}).designs[0].study.paths == paths


def test_the_schema_and_the_reference_are_current():
    for name, text in reference.documents().items():
        assert (ROOT / "config" / name).read_text("utf-8") == text, "run `make reference`"


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_the_shipped_configs_fit_the_schema(path):
    schema = json.loads((ROOT / "config/config.schema.json").read_text("utf-8"))
    jsonschema.validate(read_mapping(path), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(read_mapping(path) | {"sede": 1}, schema)


def test_the_example_of_the_reference_is_valid():
    page = (ROOT / "config/README.md").read_text("utf-8")
    Path("example.yaml").write_text(page.split("```yaml")[1].split("```")[0])
    assert len(load([Path("example.yaml")]).designs[0].points) == 3
