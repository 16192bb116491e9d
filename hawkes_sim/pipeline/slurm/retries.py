"""Whether a job that has not finished is given another try, beyond Snakemake's ``retries``."""

from dataclasses import dataclass

_BLAMELESS = {"PREEMPTED", "NODE_FAIL", "BOOT_FAIL"}
MOST_MISHAPS = 100


@dataclass
class Attempts:
    """What has befallen a job since it last saved a shard."""

    saved: int = 0
    failures: int = 0
    mishaps: int = 0
    """Preemptions and lost nodes, which are no fault of the job's."""

    def note(self, state: str | None, saved: int) -> None:
        """An attempt has ended in this state, with so many of the job's shards in the store."""
        if saved > self.saved:
            self.saved, self.failures, self.mishaps = saved, 0, 0
        elif state in _BLAMELESS:
            self.mishaps += 1
        else:
            self.failures += 1

    def is_free(self, state: str | None, attempt: int, retries: int) -> bool:
        """Whether to submit the same request again, and not count it as a retry.

        Preemption is always so met. Otherwise Snakemake's retries come first, as they ask for
        more; after them a job goes on for as long as it gets somewhere.
        """
        if self.mishaps > MOST_MISHAPS:
            return False
        return state == "PREEMPTED" or (0 < retries < attempt and self.failures <= retries)
