"""What the executor knows of the cluster, for the progress line and the last words of a run."""

from dataclasses import dataclass, field


@dataclass
class Bulletin:
    queue: str = ""
    """The jobs that are running and pending now."""
    on_bar: bool = False
    """Whether a progress bar shows ``queue``, so that it needs no lines of its own."""
    failures: list[str] = field(default_factory=list)
    """How each job ended that has used up its retries."""
    refusal: str = ""
    """Why the site can never run the jobs, if that ended the run."""
    cancellation: str = ""
    """What became of the jobs that were left at the end."""


BULLETIN = Bulletin()
"""A process runs one workflow."""
