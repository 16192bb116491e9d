"""``hawkes-sim run``: the packaged workflow, in the working folder.

Snakemake runs inside this process. Killing it then leaves no driver behind to hold the lock.
"""

import logging
import os
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline import SNAKEFILE, driver

# With any of these options Snakemake starts no job.
_INSPECTIONS = """dryrun touch lint dag rulegraph filegraph d3dag summary detailed_summary unlock
    list_rules list_target_rules list_changes list_untracked delete_all_output delete_temp_output
    cleanup_metadata archive containerize print_compilation""".split()  # noqa: SIM905


def _with_packaged_profiles(options: list[str]) -> list[str]:
    """Let ``--profile slurm`` work in a folder that has no profile of that name."""
    from snakemake.cli import get_profile_dir

    options = [
        part
        for option in options
        for part in (option.split("=", 1) if option.startswith("--profile=") else [option])
    ]
    for index, name in enumerate(options[1:], 1):
        packaged = SNAKEFILE.parent / "profiles" / name.removeprefix("profiles/")
        if options[index - 1] == "--profile" and not get_profile_dir(name) and packaged.is_dir():
            options[index] = str(packaged)
    return options


def _parse(arguments: list[str]) -> tuple[Any, Namespace, list[Path]]:
    """Snakemake's parser and options, and the config files."""
    from snakemake.cli import parse_args
    from snakemake.exceptions import WorkflowError

    files = [] if not arguments or arguments[0].startswith("-") else [arguments[0]]
    options = _with_packaged_profiles(arguments[len(files) :])
    try:
        parser, args = parse_args(["--snakefile", str(SNAKEFILE), "--scheduler=greedy", *options])
    except (ValueError, WorkflowError) as error:
        raise InputError(f"Snakemake cannot read its options or the profile: {error}") from None
    if not files:  # CONFIG may also follow the options
        files = [target for target in args.targets if target.lower().endswith((".yaml", ".yml"))]
        args.targets = [target for target in args.targets if target not in files]
    paths = [Path(file) for file in (*files, *(args.configfile or ()))]
    if args.directory:
        paths = [path.absolute() for path in paths]
        Path(args.directory).mkdir(parents=True, exist_ok=True)
        os.chdir(args.directory)
    args.configfile, args.directory = [], None
    return parser, args, paths


def _slots(args: Namespace) -> tuple[int | None, int | None]:
    """The cores here or the jobs on a cluster. The default is every core."""
    from snakemake.utils import available_cpu_count

    if args.executor not in (None, "local"):
        return None, args.jobs
    args.cores = args.cores or args.jobs or available_cpu_count()
    return args.cores, None


def _hush_terminal(record: logging.LogRecord) -> bool:
    """Leave Snakemake's running commentary to its log file. It sets up its handlers anew."""
    for handler in logging.getLogger(record.name).handlers:
        if handler.name == "DefaultStreamHandler":
            handler.setLevel(logging.WARNING)
    if str(record.msg).startswith("Trying to restart"):  # it belongs with the error before it
        record.levelno = logging.WARNING
    return True


def _execute(parser: Any, args: Namespace) -> bool:
    from snakemake.cli import args_to_api
    from snakemake.exceptions import print_exception

    try:
        return bool(args_to_api(args, parser))
    except Exception as error:
        print_exception(error)
        return False


def run(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[CONFIG] [SNAKEMAKE OPTIONS]",
            help="CONFIG is a YAML file. The default is config/config.yaml or config.yaml in this "
            "folder, or else the packaged studies.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Run the studies of a config, and write results/report.html.

    Finished shards are never made again, so after any failure just repeat the command.
    Other options go to Snakemake:

    * `--cores 4` uses four cores; the default is all.

    * `--profile slurm` runs on a SLURM cluster.

    * `--config scale=10` overrides a key of the config.

    * `--dry-run` lists the jobs and runs none, and `--verbose` shows all that Snakemake says.

    The exit status is 1 if a job failed, 2 for a refused config, 3 if a check failed, and 130 or
    143 if the run was stopped.
    """
    from snakemake.cli import parse_config

    from hawkes_sim.cli.progress import describe, showing_progress
    from hawkes_sim.pipeline import lock

    parser, args, files = _parse(arguments or [])
    try:
        overrides = parse_config(args.config)
    except ValueError as error:
        raise InputError(f"--config: {error}") from None
    reports = args.report and not args.report_after_run
    executes = not (reports or any(getattr(args, name, None) for name in _INSPECTIONS))
    if executes:
        lock.acquire()
    cores, queue = _slots(args)
    if reports and not files and (last := driver.recall(overrides)):
        args.config = [f"{driver.FROZEN_KEY}={last.name}"]
        sys.exit(0 if _execute(parser, args) else 1)
    plan = driver.survey(files, overrides)
    frozen = driver.prepare(plan, cores=cores, queue=queue)
    args.config = [f"{driver.FROZEN_KEY}={frozen.name}"]
    args.no_hooks = args.rerun_incomplete = args.keep_going = True
    with ExitStack() as stack:
        if executes:
            driver.begin(frozen)
            driver.say(describe(plan, frozen))
            if not args.verbose:
                logging.getLogger("snakemake.logging").addFilter(_hush_terminal)
            stack.enter_context(showing_progress(plan))
        succeeded = _execute(parser, args)
    if executes and succeeded:
        driver.finish(frozen)
    elif executes:
        driver.explain_failure(frozen)
    sys.exit(0 if succeeded else 1)
