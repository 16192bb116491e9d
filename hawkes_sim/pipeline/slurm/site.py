"""What a site allows a job: the limits of the partition, the QOS and the user's association.

A limit that cannot be read counts as absent. The executor still meets it, as a refusal by
``sbatch`` or as the reason why a job is pending.
"""

import functools
import getpass
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline.frozen import Task
from hawkes_sim.pipeline.slurm.commands import SlurmError, call, table

OTHER_PARTITION = "Set `slurm_partition` in the profile to a partition"
_MEGABYTES = {"K": 2**-10, "M": 1, "": 1, "G": 2**10, "T": 2**20, "P": 2**30}
_QOS_FIELDS = (
    "Name,Flags,MaxWall,MaxTRES,MaxTRESPerNode,MaxTRESPU,MaxSubmitPU,MaxSubmitPA,MaxJobsPU"
)
_ASSOCIATION_FIELDS = "Account,Partition,DefaultQOS,QOS,MaxWall,MaxTRES,MaxSubmit,MaxJobs"


class Placement(NamedTuple):
    """Where the profile sends a job. What it leaves empty is the site's default."""

    partition: str = ""
    account: str = ""
    qos: str = ""
    cluster: str = ""


class Limit(NamedTuple):
    """The most that is allowed of something, and the setting of the site that says so."""

    value: float = math.inf
    source: str = ""


@dataclass(frozen=True)
class Site:
    """The limits on one job, and on the user's jobs that are ``queued`` or ``running`` at once."""

    partition: str = ""
    minutes: Limit = Limit()  # noqa: RUF009 (it is immutable)
    megabytes: Limit = Limit()  # noqa: RUF009
    cpus: Limit = Limit()  # noqa: RUF009
    queued: Limit = Limit()  # noqa: RUF009
    running: Limit = Limit()  # noqa: RUF009

    def __str__(self) -> str:
        limits = {"min": self.minutes, "MB": self.megabytes}
        words = [f"{x.value:,.0f} {unit}" for unit, x in limits.items() if x.source]
        text = f"Partition {self.partition or 'of the site'} allows a job "
        text += " and ".join(words) or "any time and memory"
        return text + (f", and {self.queued.value:,.0f} in the queue" if self.queued.source else "")

    def require_room(self, drivers: int) -> None:
        """Refuse where no job can run beside the ``drivers`` that are jobs themselves."""
        if (tightest := min(self.queued, self.running)).value <= drivers:
            raise InputError(
                f"{tightest.source} is {tightest.value:g}, "
                + (
                    "and the driver is itself such a job. Start it on the login node"
                    if tightest.value > 0
                    else "so no job can run. Set `slurm_account` or `slurm-qos` in the profile"
                )
            )

    def require(self, task: Task, threads: int) -> None:
        """Refuse a job that can never run here."""
        if threads > self.cpus.value:
            raise InputError(
                f"jobs.threads is {threads}, but a job may have {self.cpus.value:g} CPUs "
                f"({self.cpus.source}). Lower `jobs.threads` in the config"
            )
        if task.least_megabytes > self.megabytes.value:
            raise InputError(
                f"a job needs {task.least_megabytes:,} MB of memory, but may have "
                f"{self.megabytes.value:,.0f} ({self.megabytes.source}). {OTHER_PARTITION} with "
                f"more{', or lower `jobs.threads`' * (threads > 1)}"
            )

    def require_time(self, seconds: float, what: str, advice: str) -> None:
        """Refuse a piece of work that cannot be split, and is longer than a job may be."""
        if seconds > 60 * self.minutes.value:
            raise InputError(
                f"{what} takes about {seconds / 60:,.1f} min, but a job may have "
                f"{self.minutes.value:,.0f} ({self.minutes.source}). {OTHER_PARTITION} with a "
                f"longer time limit, or {advice}"
            )


def minutes(text: str) -> float:
    """SLURM's [days-]hours:minutes:seconds, as whole minutes."""
    if not (parts := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", text)):
        return math.inf
    days, hours, whole, seconds = (int(part or 0) for part in parts.groups())
    return 1440 * days + 60 * hours + whole + math.ceil(seconds / 60)


def _number(text: str) -> float:
    """A count, or memory in megabytes."""
    parts = re.fullmatch(r"([\d.]+)([KMGTP]?)\+?", text)
    return math.floor(float(parts[1]) * _MEGABYTES[parts[2]]) if parts else math.inf


def _trackable(text: str, resource: str) -> float:
    """One resource of a list such as ``cpu=4,mem=8G``."""
    return _number(dict(re.findall(r"([\w/:]+)=([^,]+)", text)).get(resource, ""))


def _limit(value: float, source: str) -> Limit:
    return Limit(value, source) if math.isfinite(value) else Limit()


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


@functools.cache
def configuration(cluster: str = "") -> dict[str, str]:
    """The controller's settings."""
    text = call("scontrol", *_on(cluster), "show", "config")
    return dict(re.findall(r"^(\w+) *= (.*?) *$", text, re.MULTILINE))


def _partitions(placement: Placement) -> list[dict[str, str]]:
    text = call("scontrol", *_on(placement.cluster), "--all", "--oneliner", "show", "partition")
    rows = [dict(re.findall(r"(\w+)=(\S*)", line)) for line in text.splitlines()]
    known = {row["PartitionName"]: row for row in rows if "PartitionName" in row}
    if not placement.partition:
        return [row for row in known.values() if row.get("Default") == "YES"]
    names = placement.partition.split(",")
    if known and (unknown := [name for name in names if name not in known]):
        raise InputError(
            f"SLURM has no partition {unknown[0]!r}. {OTHER_PARTITION} among {', '.join(known)}"
        )
    return [known[name] for name in names if name in known]


def _of_partition(row: Mapping[str, str], cluster: str) -> dict[str, Limit]:
    """The limits of a partition and of its largest node."""
    name, settings = row["PartitionName"], configuration(cluster)
    of, nodes = f"of partition {name}", []
    with suppress(SlurmError):
        options = "--noheader", "--exact", f"--partition={name}", "--format=%m|%c"
        nodes = table("sinfo", *_on(cluster), *options, columns=2)
    memory, cpus = (max((_number(n[i]) for n in nodes), default=math.inf) for i in (0, 1))
    cpu_limit = min(
        _limit(cpus or math.inf, f"the largest node {of}"),
        _limit(_number(row.get("MaxCPUsPerNode", "")), f"MaxCPUsPerNode {of}"),
    )
    # A node of 1 MB is one whose memory the site does not count.
    memories = [_limit(memory if memory > 1 else math.inf, f"the largest node {of}")]
    # SLURM meets MaxMemPerCPU by giving the job more CPUs.
    for key, factor in (("MaxMemPerNode", 1), ("MaxMemPerCPU", cpu_limit.value)):
        own = any(math.isfinite(_number(row.get(f"MaxMemPer{x}", ""))) for x in ("Node", "CPU"))
        allowed = _number((row if own else settings).get(key, "")) or math.inf
        memories.append(_limit(allowed * factor, f"{key} {of if own else 'of the cluster'}"))
    time_limit = _limit(minutes(row.get("MaxTime", "")), f"MaxTime {of}")
    return {"minutes": time_limit, "megabytes": min(memories), "cpus": cpu_limit}


def _records(fields: str, *subject: str) -> list[dict[str, str]]:
    names = fields.split(",")
    options = "--noheader", "--parsable2", "show", *subject, f"format={fields}"
    return [
        dict(zip(names, row, strict=True))
        for row in table("sacctmgr", *options, columns=len(names))
    ]


def _of_record(record: Mapping[str, str], name: str) -> dict[str, Limit]:
    """The limits of a QOS or an association."""
    readers: dict[str, tuple[str, Callable[[str], float]]] = {
        "minutes": ("MaxWall", minutes),
        "megabytes": ("MaxTRES", functools.partial(_trackable, resource="mem")),
        "cpus": ("MaxTRES", functools.partial(_trackable, resource="cpu")),
        "queued": ("MaxSubmit", _number),
        "running": ("MaxJobs", _number),
    }
    return {
        limit: min(
            _limit(read(v), f"{k} of {name}") for k, v in record.items() if k.startswith(key)
        )
        for limit, (key, read) in readers.items()
    }


def _policies(placement: Placement, partition: Mapping[str, str]) -> list[dict[str, str]]:
    """The partition's QOS, the job's QOS and the association, of which the first to set a limit
    decides it. Each has its description under ``Title``.
    """
    user, settings = getpass.getuser(), configuration(placement.cluster)
    defaults = (row["DefaultAccount"] for row in _records("DefaultAccount", "user", user))
    account = (placement.account or next(defaults, "")).lower()
    where = f"user={user}", f"cluster={settings.get('ClusterName', '')}"
    mine = [
        row | {"Title": f"account {account}"}
        for row in _records(_ASSOCIATION_FIELDS, "association", "where", *where)
        if row["Account"] == account and row["Partition"] in ("", partition["PartitionName"])
    ]
    association = sorted(mine, key=lambda row: row["Partition"])[-1:]
    own = placement.qos or next((row["DefaultQOS"] for row in association), "")
    if not own:
        allowed = association[0]["QOS"].split(",") if association else []
        own = allowed[0] if len(allowed) == 1 else "normal"
    known = {r["Name"]: r | {"Title": f"QOS {r['Name']}"} for r in _records(_QOS_FIELDS, "qos")}
    order = [known[name] for name in (partition.get("QoS", ""), own.lower()) if name in known]
    if order and "OverPartQOS" in order[-1]["Flags"]:
        order.reverse()
    return order + association


def _first(limits: Iterable[Limit]) -> Limit:
    return next((limit for limit in limits if limit.source), Limit())


def _limits(placement: Placement, partition: Mapping[str, str]) -> dict[str, Limit]:
    limits = _of_partition(partition, placement.cluster)
    enforced = configuration(placement.cluster).get("AccountingStorageEnforce", "")
    policies = []
    with suppress(SlurmError, KeyError, OSError):  # no database, or a user with no name
        policies = _policies(placement, partition) if "limits" in enforced else []
    if any("PartitionTimeLimit" in policy.get("Flags", "") for policy in policies):
        limits["minutes"] = Limit()
    set_by = [_of_record(policy, policy["Title"]) for policy in policies]
    for name in set_by[0] if set_by else ():
        limits[name] = min(limits.get(name, Limit()), _first(each[name] for each in set_by))
    return limits


@functools.cache
def learn(placement: Placement) -> Site:
    """The limits that hold for a job so placed. Of several partitions, the tightest count."""
    placement = placement._replace(
        account=placement.account or os.environ.get("SBATCH_ACCOUNT", ""),
        qos=placement.qos or os.environ.get("SBATCH_QOS", ""),
    )
    try:
        partitions = _partitions(placement)
        each = [_limits(placement, partition) for partition in partitions]
    except SlurmError:
        return Site(placement.partition)
    tightest = {key: min(x.get(key, Limit()) for x in each) for key in set().union(*each)}
    return Site(",".join(row["PartitionName"] for row in partitions), **tightest)
