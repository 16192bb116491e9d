"""A throw-away SLURM on loopback: munged, slurmctld and two slurmd, as children of the test.

With accounting it has a slurmdbd too, and a MariaDB that listens on a Unix socket alone.
"""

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
DRIVERS = []
"""The drivers at work, without which nothing is worth waiting for."""
_SEARCH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
_PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch", "srun", "squeue")
ACCOUNTING = ("slurmdbd", "sacctmgr", "mariadbd", "mariadb-install-db")


def obstacle(programs=_PROGRAMS):
    """Why no cluster can start here, or None."""
    if missing := [name for name in programs if not shutil.which(name, path=_SEARCH)]:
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
        for driver in DRIVERS:
            assert driver.poll() is None or condition(), f"the driver ended before {what}"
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
    """Two nodes of one CPU each, with no cgroups. Other keywords are settings of slurm.conf."""

    def __init__(
        self, *, partitions=("main Default=YES",), megabytes=16000, accounting=False, **settings
    ):
        self.partitions, self.megabytes, self.accounting = partitions, megabytes, accounting
        self.settings = settings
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
        port, database_port, *node_ports = _free_ports(2 + len(NODES))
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
        if self.accounting:
            settings |= self._configure_accounting(host, address, database_port)
        lines = [f"{key}={value}" for key, value in (settings | self.settings).items()]
        memory = f"RealMemory={self.megabytes}"
        lines += [
            f"NodeName={node} NodeHostname={host} NodeAddr={address} Port={at} {memory}"
            for node, at in zip(NODES, node_ports, strict=True)
        ]
        lines += [f"PartitionName={partition} Nodes=ALL" for partition in self.partitions]
        Path(self.env["SLURM_CONF"]).write_text("\n".join(lines) + "\n")

    def _configure_accounting(self, host, address, port):
        settings = {
            "AuthInfo": f"socket={self.folder}/munge.socket",
            "CommunicationParameters": "NoInAddrAny",
            "DbdHost": host,
            "DbdAddr": address,
            "DbdPort": port,
            "PidFile": self.folder / "slurmdbd.pid",
            "SlurmUser": "root",
            "StorageType": "accounting_storage/mysql",
            "StorageHost": "localhost",
            "StorageUser": "root",
        }
        file = self.folder / "slurmdbd.conf"
        file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        file.chmod(0o600)
        return {
            "AccountingStorageType": "accounting_storage/slurmdbd",
            "AccountingStorageHost": address,
            "AccountingStoragePort": port,
            "AccountingStoragePass": self.folder / "munge.socket",
            "AccountingStorageEnforce": "associations,limits,qos",
        }

    def _start_accounting(self):
        database = self.folder / "mariadb.socket"
        self.env["MYSQL_UNIX_PORT"] = str(database)
        options = "--no-defaults", "--user=root", f"--datadir={self.folder}/data"
        options += "--innodb-flush-log-at-trx-commit=0", "--innodb-log-file-size=8M"
        self.call("mariadb-install-db", *options, "--skip-test-db")
        self._spawn("mariadb", "mariadbd", *options, "--skip-networking", f"--socket={database}")
        wait_for(database.exists, "MariaDB")
        self._spawn("slurmdbd", "slurmdbd", "-D")
        add = "sacctmgr", "--immediate", "add", "cluster", "test"
        wait_for(
            lambda: not subprocess.run(add, env=self.env, capture_output=True).returncode,
            "slurmdbd",
        )

    def manage(self, words):
        return self.call("sacctmgr", "--immediate", *words.split())

    def wrap(self, program, before):
        """Have a line of shell run before each call of a program."""
        wrapper = self.folder / program
        real = shlex.quote(shutil.which(program, path=_SEARCH))
        wrapper.write_text(f'#!/bin/sh\n{before}\nexec {real} "$@"\n')
        wrapper.chmod(0o755)

    def unwrap(self, program):
        (self.folder / program).unlink()

    def occupy(self, *options):
        """Submit somebody else's job, which lasts until it is cancelled."""
        sleep = "--parsable", "--output=/dev/null", "--mem=10", "--wrap=sleep 900"
        return int(self.call("sbatch", *options, *sleep))

    def _spawn(self, name, *command):
        with (self.folder / f"{name}.log").open("a") as log:
            self.daemons[name] = subprocess.Popen(command, env=self.env, stdout=log, stderr=log)

    def call(self, *command):
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, check=True)
        return done.stdout

    def start(self):
        self._configure()
        munge = {name: self.folder / f"munge.{name}" for name in ("key", "pid", "seed", "socket")}
        self.call("mungekey", f"--keyfile={munge['key']}")
        options = [f"--{name}-file={munge[name]}" for name in ("key", "pid", "seed")]
        options += [f"--socket={munge['socket']}", "--origin=127.0.0.1"]
        self._spawn("munged", "munged", "--foreground", "--force", *options)
        wait_for(munge["socket"].exists, "munged")
        if self.accounting:
            self._start_accounting()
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

    def restore_node(self, node):
        self._spawn(node, "slurmd", "-D", "-N", node)
        self.call("scontrol", "update", f"NodeName={node}", "State=RESUME")

    def jobs(self, states="all"):
        """Jobs by id, with their state, node, megabytes, time limit and comment."""
        squeue = shutil.which("squeue", path=_SEARCH), "--all", "--noheader"
        listing = self.call(*squeue, f"--states={states}", "--format=%i|%T|%N|%m|%l|%k")
        rows = [line.split("|") for line in listing.splitlines()]
        names = ("state", "node", "memory", "time", "comment")
        return {int(row[0]): dict(zip(names, row[1:], strict=True)) for row in rows}

    def _steps(self):
        return [path for path in self.folder.glob("spool-*/*") if path.is_socket()]

    def stop(self):
        try:
            if "slurmctld" in self.daemons:
                # Only a node's daemon ends its jobs, so a lost node has to come back first.
                for node in set(NODES) - self.daemons.keys():
                    self._spawn(node, "slurmd", "-D", "-N", node)
                self.call("scancel", "--user=root")
                wait_for(lambda: not self._steps(), "the jobs to end", 60)
        finally:
            for daemon in reversed(self.daemons.values()):
                daemon.terminate()
                try:
                    daemon.wait(10)
                except subprocess.TimeoutExpired:
                    daemon.kill()
            shutil.rmtree(self.folder, ignore_errors=True)
