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


def start(engine, cache="cache", before="", stderr=None):
    folder = engine.parents[1]
    settings = {"HAWKES_SIM_CACHE": str(folder / cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", before + SCRIPT],
        cwd=folder,
        env=os.environ | settings,
        stdout=subprocess.PIPE,
        stderr=stderr,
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


SECOND_KERNEL = """
from hawkes_sim.engine.outer import answer, bare_kernel
bare_kernel(answer.py_func)()
"""


@pytest.mark.parametrize(
    ("stored", "change"),
    [
        (False, "del numba.core.compiler.CompileResult._reduce"),
        (True, "numba.core.compiler.CompileResult._rebuild = lambda: None"),
        (True, "del numba.core.codegen.CPUCodegen.magic_tuple"),
    ],
)
def test_other_internals_of_numba_cost_only_the_cache_and_one_warning(engine, stored, change):
    if stored:
        finish(start(engine))
    before = f"import numba, warnings; warnings.simplefilter('always'); {change}{SECOND_KERNEL}"
    out, err = start(engine, before=before, stderr=subprocess.PIPE).communicate()
    assert out.split() == [b"1", b"0"], err
    assert err.count(b"cannot keep compiled code") == 1
