"""``hawkes-sim init``: a folder in which plain Snakemake works."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline import SNAKEFILE
from hawkes_sim.pipeline.files import write_atomically

_SNAKEFILE = b"""# The hawkes-sim workflow. The rules come from the installed package.

from hawkes_sim.pipeline import SNAKEFILE


include: SNAKEFILE


rule default:
    default_target: True
    input:
        rules.all.input,
"""


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
) -> None:
    """Make a folder with configs and profiles to edit, where `snakemake --profile slurm` works."""
    root = SNAKEFILE.parent
    sources = [*root.glob("config/*.*"), *root.glob("profiles/*/*.yaml")]
    files = {folder / source.relative_to(root): source.read_bytes() for source in sources}
    files[folder / "Snakefile"] = _SNAKEFILE
    link = folder / "slurm"
    if clashes := [path for path in (*files, link) if path.exists() or path.is_symlink()]:
        raise InputError(f"{clashes[0]} exists, and init overwrites nothing. Choose a new folder")
    for path, content in files.items():
        write_atomically(path, content)
    link.symlink_to("profiles/slurm", target_is_directory=True)
    print(
        f"Made {folder}. Put your studies in config/config.yaml, and your account and partition "
        f"in profiles/slurm/config.yaml. Then:\n\n    cd {shlex.quote(str(folder))}\n"
        "    snakemake --profile slurm    # or, on this machine: hawkes-sim run"
    )
