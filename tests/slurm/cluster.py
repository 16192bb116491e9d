"""A throw-away SLURM on loopback: munged, slurmctld and two slurmd, as children of the test."""

import os
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.pipeline.helpers import ENV

NODES = ("n1", "n2")
_SEARCH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
_PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch", "srun", "squeue")


def obstacle():
    """Why no cluster can start here, or None."""
    if missing := [name for name in _PROGRAMS if not shutil.which(name, path=_SEARCH)]:
        return f"SLURM is not installed (no {', '.join(missing)})"
    if os.geteuid() != 0:
        return "SLURM's daemons need root"
    # The daemons listen on whatever address the host's name has.
    try:
        loopback = socket.gethostbyname(socket.gethostname()).startswith("127.")
    except OSError:
        loopback = False
    return None if loopback else "the host's name does not resolve to a loopback address"


def wait_for(condition, what, seconds=180):
    """Poll until ``condition`` gives something, and return that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return found


def _free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


class Cluster:
    """Two nodes of one CPU each, with no accounting and no cgroups."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="slurm"))  # short, as it holds a socket
        self.daemons = {}
        inherited = {k: v for k, v in ENV.items() if not k.startswith(("SLURM", "SBATCH"))}
        self.env = inherited | {
            "SLURM_CONF": str(self.folder / "slurm.conf"),
            "PATH": os.pathsep.join([str(self.folder), _SEARCH]),
        }

    def _configure(self):
        host, here = socket.gethostname().partition(".")[0], self.folder
        address = socket.gethostbyname(socket.gethostname())
        port, *node_ports = _free_ports(1 + len(NODES))
        settings = {
            "ClusterName": "test",
            "SlurmctldHost": f"{host}({address})",
            "SlurmctldPort": port,
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "SlurmUser": "root",
            "AuthInfo": f"socket={here}/munge.socket",
            "StateSaveLocation": here / "state",
            "SlurmdSpoolDir": here / "spool-%n",
            "SlurmctldPidFile": here / "slurmctld.pid",
            "SlurmdPidFile": here / "%n.pid",
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "MailProg": "/bin/true",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU_Memory",
            "SlurmdParameters": "config_overrides",
            "SchedulerParameters": "batch_sched_delay=0,sched_min_interval=0,sched_interval=1",
            "MinJobAge": 3600,
            "ReturnToService": 2,
            "KillWait": 2,
        }
        lines = [f"{key}={value}" for key, value in settings.items()]
        lines += [
            f"NodeName={node} NodeHostname={host} NodeAddr={address} Port={at} RealMemory=16000"
            for node, at in zip(NODES, node_ports, strict=True)
        ]
        lines.append("PartitionName=main Nodes=ALL Default=YES State=UP")
        Path(self.env["SLURM_CONF"]).write_text("\n".join(lines) + "\n")

    def _wrap_srun(self):
        """Snakemake's job step drops SLURM_CONF before it calls srun, so hand it back."""
        command = [
            "env",
            f"SLURM_CONF={self.env['SLURM_CONF']}",
            shutil.which("srun", path=_SEARCH),
        ]
        wrapper = self.folder / "srun"
        wrapper.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        wrapper.chmod(0o755)

    def _spawn(self, name, *command):
        with (self.folder / f"{name}.log").open("a") as log:
            self.daemons[name] = subprocess.Popen(command, env=self.env, stdout=log, stderr=log)

    def call(self, *command):
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, check=True)
        return done.stdout

    def start(self):
        self._configure()
        self._wrap_srun()
        munge = {name: self.folder / f"munge.{name}" for name in ("key", "pid", "seed", "socket")}
        self.call("mungekey", f"--keyfile={munge['key']}")
        options = [f"--{name}-file={munge[name]}" for name in ("key", "pid", "seed")]
        options += [f"--socket={munge['socket']}", "--origin=127.0.0.1"]
        self._spawn("munged", "munged", "--foreground", "--force", *options)
        wait_for(munge["socket"].exists, "munged")
        self._spawn("slurmctld", "slurmctld", "-D")
        for node in NODES:
            self.start_node(node)

    def start_node(self, node):
        (self.folder / f"spool-{node}").mkdir(exist_ok=True)
        self._spawn(node, "slurmd", "-D", "-N", node)
        up = ("sinfo", "--noheader", "--Node", "--responding", "--states=idle,alloc", "--format=%N")
        wait_for(lambda: node in self.call(*up), f"node {node}", 60)

    def cancel(self, job):
        self.call("scancel", str(job))

    def suspend(self, job):
        self.call("scontrol", "suspend", str(job))

    def lose_node_of(self, job):
        """Kill a node's daemon, and mark it down as the controller would after SlurmdTimeout."""
        node = self.jobs()[job]["node"]
        daemon = self.daemons.pop(node)
        daemon.kill()
        daemon.wait()
        self.call("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=lost")

    def jobs(self, states="all"):
        """Jobs by id, with their state, node, megabytes and comment."""
        listing = self.call("squeue", "--noheader", f"--states={states}", "--format=%i|%T|%N|%m|%k")
        rows = [line.split("|") for line in listing.splitlines()]
        names = ("state", "node", "memory", "comment")
        return {int(row[0]): dict(zip(names, row[1:], strict=True)) for row in rows}

    def _steps(self):
        return [path for path in self.folder.glob("spool-*/*") if path.is_socket()]

    def stop(self):
        try:
            if "slurmctld" in self.daemons:
                # Only a node's daemon ends its jobs, so a lost node has to come back first.
                for node in set(NODES) - self.daemons.keys():
                    self._spawn(node, "slurmd", "-D", "-N", node)
                self.call("scancel", "--partition=main")
                wait_for(lambda: not self._steps(), "the jobs to end", 60)
        finally:
            for daemon in reversed(self.daemons.values()):
                daemon.terminate()
                try:
                    daemon.wait(10)
                except subprocess.TimeoutExpired:
                    daemon.kill()
            shutil.rmtree(self.folder, ignore_errors=True)
