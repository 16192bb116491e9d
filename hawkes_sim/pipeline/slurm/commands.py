"""Calling SLURM's commands, none of which may hang the driver or heed a user's display settings."""

import os
import subprocess

from hawkes_sim.errors import HawkesError

_SECONDS = 60
_DISPLAY_SETTINGS = ("SQUEUE_", "SACCT_", "SINFO_", "SCANCEL_")


class SlurmError(HawkesError):
    """A command of SLURM failed, or gave no answer in time."""


def call(*command: str, shielded: bool = False) -> str:
    """A command's output. A ``shielded`` one is out of reach of Ctrl-C and of stopping the run."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_DISPLAY_SETTINGS)}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=_SECONDS,
            start_new_session=shielded,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} gave no answer in {_SECONDS} s") from None
    except OSError as error:
        raise SlurmError(f"cannot run {command[0]}: {error.strerror}") from None
    if done.returncode:
        said = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise SlurmError(said if said.startswith(command[0]) else f"{command[0]}: {said}")
    return done.stdout


def table(*command: str, columns: int) -> list[list[str]]:
    """The rows of a command that parts its columns by bars. Headings of clusters are left out."""
    rows = (line.strip().split("|", columns - 1) for line in call(*command).splitlines())
    return [row for row in rows if len(row) == columns]
