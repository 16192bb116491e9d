"""The installed package, away from the checkout, in an environment that is not activated."""

import re
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

from tests.pipeline.helpers import ENV, ROOT, command, config, save, stamps

CLEAN = ENV | {"PATH": "/usr/bin:/bin", "PYTHONPATH": ""}


def make_environment(folder):
    """It borrows this environment's dependencies, but not its link to the checkout."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin", packages / "hawkes_sim"


def make_repository(folder):
    folder.mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE", "Snakefile", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for name in ("hawkes_sim", "config", "envs", "profiles", "rules", "scripts"):
        shutil.copytree(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        subprocess.run([*git, *arguments], cwd=folder, check=True, capture_output=True)
    return folder


def test_a_wheel_runs_and_no_reinstall_or_edit_repeats_a_shard(tmp_path):
    source = make_repository(tmp_path / "source")
    command("python", "-m", "build", "--no-isolation", "--outdir", tmp_path, cwd=source)
    programs, package = make_environment(tmp_path / "env")
    work = save(config(), "my work/c.yaml").parent

    def installed(*arguments):
        return command(*arguments, cwd=work, env=CLEAN, folder=programs)

    def install(what):
        options = ("--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed")
        installed("python", "-m", "pip", "install", *options, what)

    def rules_to_run():
        output = installed("hawkes-sim", "run", "c.yaml", "--dry-run")
        return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))

    install(next(tmp_path.glob("*.whl")))
    before = stamps(package, "*")
    output = installed("hawkes-sim", "run", "c.yaml")
    assert re.search(r"\na +fclt +ok ", output)
    assert output.endswith(f"Report: {work.resolve()}/results/report.html\n")
    assert stamps(package, "*") == before, "the package's folder may be read-only"

    drawing = {"plot_convergence", "place_figure", "report", "all"}
    for file, rules in (
        ("style.py", drawing),
        ("studies/statistics/verdict.py", {"fit_asymptotics", *drawing}),
    ):
        with (package / file).open("a") as code:
            code.write("# edited\n")
        assert rules_to_run() == rules

    shutil.rmtree(package)
    install(f"git+file://{source}")
    assert not rules_to_run() & {"simulate_shard", "aggregate"}

    installed("hawkes-sim", "init", "new")
    work = Path(work, "new")
    assert "simulate_shard" in installed("python", "-m", "snakemake", "--profile", "slurm", "-n")
