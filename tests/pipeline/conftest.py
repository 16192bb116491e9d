import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.pipeline.helpers import ENV


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def without_flock(tmp_path_factory):
    """From an errno to an environment in which every ``flock`` fails with it."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    library = tmp_path_factory.mktemp("shim") / "no_flock.so"
    source = Path(__file__).with_name("no_flock.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    return lambda code: ENV | {"LD_PRELOAD": str(library), "NO_FLOCK": str(code)}
