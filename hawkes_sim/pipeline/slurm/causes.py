"""What SLURM's refusals, reasons and logs mean for a run, and which setting answers each."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from hawkes_sim.pipeline.slurm.queue import Entry
from hawkes_sim.pipeline.slurm.site import OTHER_PARTITION

_POLICY = re.compile(r"\b(?:QOS|Assoc)(?:Max|Min|Grp)\w+|\bMax\w+PerAccount")
_PASSING = re.compile(
    r"job submit limit|temporarily un|timed out|Unable to contact|Connection refused|Zero Bytes"
    r"|Communication connection failure|Transport endpoint|standby mode|too many jobs",
    re.IGNORECASE,
)
_OUTAGE = re.compile(r"inactive or drain|authentication|munge|credential", re.IGNORECASE)
_NEVER = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|DependencyNeverSatisfied|MaxMemPerLimit"
    r"|(Account|QOS)NotAllowed|Invalid(Account|QOS)|QOSMin\w+|(QOS|Assoc)Max\w+Per(Job|Node)\w*"
)
_ADVICE = {
    r"time ?limit(?!s)|wall|minutes": f"{OTHER_PARTITION} with a longer time limit, or set a "
    "shorter `runtime` under `set-resources` and lower `jobs.minutes` in the config",
    r"invalid ?account|account ?(is )?not|account .* invalid|SLURM account": "Set `slurm_account` "
    "in the profile",
    r"invalid ?qos|qos ?not": "Set `slurm-qos` in the profile",
    r"mem|node configuration|PartitionConfig": f"{OTHER_PARTITION} with larger nodes, or set a "
    "smaller `mem_mb` under `set-resources`",
    r"cpu|processors": "Change `jobs.threads` in the config",
    r"partition": f"{OTHER_PARTITION} that takes your jobs",
}
_AN_ERROR = re.compile(r"error|exception|killed|denied|no such|not found|read-only", re.IGNORECASE)
_BOILERPLATE = re.compile(
    r"^\s|Error in rule|Exiting because|At least one job|^\w+(Error|Exception)( in .*)?:$"
    r"|non-zero exit status|Complete log|\*\*\* (JOB|STEP) \S+ ON \S+ CANCELLED"
)
_SHORT_OF = {"TIMEOUT": "runtime", "OUT_OF_MEMORY": "mem_mb"}
_LOG_BYTES = 1 << 16
_LONGEST_LINE = 300


def refusal(message: str) -> str:
    """``sbatch``'s own words, out of the plugin's message."""
    quoted = re.search(r"The error message was '(.*)'\.\n\s+sbatch call:", message, re.DOTALL)
    text = re.sub(r"sbatch: (error: )?", "", quoted[1] if quoted else message)
    return "; ".join(line.strip() for line in text.splitlines() if line.strip())


def will_pass(refused: str, *, under_way: bool = False) -> bool:
    """Whether a refusal is for a full queue or a busy controller, and not for the job itself.

    In a run that is ``under_way``, a closed partition or a failed login is an outage too.
    """
    if policies := _POLICY.findall(refused):
        return any("Submit" in policy for policy in policies)
    return bool(_PASSING.search(refused) or (under_way and _OUTAGE.search(refused)))


def may_be_taken(refused: str) -> bool:
    """Whether the controller may have queued the job all the same, and only its answer was lost."""
    return not _POLICY.search(refused)


def is_shared(refused: str) -> bool:
    """Whether the full queue may be of other people's jobs."""
    return bool(re.search(r"GrpSubmit|SubmitJobs?PerAccount", refused))


def never_starts(entry: Entry) -> bool:
    """Whether a job waits for something that no other job's end will bring."""
    return entry.state == "PENDING" and bool(_NEVER.fullmatch(entry.reason))


def held_by_fault(entry: Entry) -> bool:
    """Whether SLURM itself has put a job on hold, until someone releases it."""
    return entry.state == "SPECIAL_EXIT" or bool(re.search("(failed|launch).*held", entry.reason))


def advice(said: str) -> str:
    """The setting to change, for a refusal or a reason."""
    subject = " ".join(_POLICY.findall(said)) or said
    fitting = (text for key, text in _ADVICE.items() if re.search(key, subject, re.IGNORECASE))
    return next(fitting, "Check the account, partition and QOS in the profile")


def last_error(log: Path) -> str | None:
    """The last line of a job's SLURM log that tells of a cause. None if there is no log."""
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _LOG_BYTES))
        lines = file.read().decode(errors="replace").splitlines()
        causes = [x for x in lines if _AN_ERROR.search(x) and not _BOILERPLATE.search(x)]
        last = causes[-1] if causes else ""
        return "".join(c if c.isprintable() else " " for c in last)[:_LONGEST_LINE]
    return None


def ending(job: str, entry: Entry | None, asked: Mapping[str, int], log: Path) -> str:
    """How a job failed, with SLURM's or its own last error."""
    how = f"ended as {entry.state}" if entry else "is gone from the queue, unfinished"
    if entry and not entry.ended:
        how = f"was stuck as {entry.state} ({entry.reason})"
    elif entry and entry.state in _SHORT_OF:
        resource = _SHORT_OF[entry.state]
        how += f" with {resource}={asked.get(resource, 'the default')}"
    text = f"SLURM job {job} {how}{f' on {entry.node}' if entry and entry.node else ''}"
    if (error := last_error(log)) is None:
        lost = entry and entry.state == "FAILED"
        return f"{text}, and wrote no log" + (
            ": can the nodes write to this folder?" if lost else ""
        )
    return f"{text}{f': {error}' if error else ''} (see {log})"
