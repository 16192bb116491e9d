"""The cache of machine code, on a copy of the package that can be edited."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hawkes_sim

SCRIPT = """
from hawkes_sim.engine.outer import answer
print(answer(), sum(answer.stats.cache_hits.values()))
"""


@pytest.fixture
def engine(tmp_path):
    package = tmp_path / "hawkes_sim"
    (package / "engine/simd").mkdir(parents=True)
    shutil.copy(Path(hawkes_sim.__file__).parent / "engine/simd/jit.py", package / "engine/simd")
    for name, text in {
        "__init__.py": "",
        "engine/inner.py": "VALUE = 1",
        "engine/outer.py": "from hawkes_sim.engine.inner import VALUE\n"
        "from hawkes_sim.engine.simd.jit import bare_kernel\n"
        "@bare_kernel\ndef answer(): return VALUE",
    }.items():
        (package / name).write_text(text)
    return package / "engine"


def start(engine, cache="cache"):
    folder = engine.parents[1]
    settings = {"HAWKES_SIM_CACHE": str(folder / cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        cwd=folder,
        env=os.environ | settings,
        stdout=subprocess.PIPE,
    )


def finish(process):
    """The answer, and whether it came from the cache."""
    return tuple(map(int, process.communicate()[0].split()))


def test_code_is_reused_until_a_source_that_it_imports_changes(engine):
    assert [finish(each)[0] for each in [start(engine), start(engine)]] == [1, 1]
    (engine / "unrelated.py").write_text("VALUE = 3")
    assert finish(start(engine)) == (1, 1)
    (engine / "inner.py").write_text("VALUE = 2")
    assert finish(start(engine)) == (2, 0)


def test_a_damaged_file_is_compiled_again(engine):
    finish(start(engine))
    (file,) = (engine.parents[1] / "cache").iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert finish(start(engine)) == (1, 0)


def test_a_cache_that_cannot_be_written_is_done_without(engine):
    assert finish(start(engine, cache="hawkes_sim/__init__.py/below-a-file")) == (1, 0)
