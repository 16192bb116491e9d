"""How the Snakefile joins the Snakemake process that reads it: alone, included, or as a module.

The driver plans and freezes a run. Every job reads the Snakefile again, and is handed the name of
that run. A module hands it over in the environment, and so leaves its user's config as it is.
"""

import difflib
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hawkes_sim.errors import HawkesError, InputError
from hawkes_sim.pipeline import driver, results, rounds
from hawkes_sim.pipeline.files import digest
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import collect_rarely
from hawkes_sim.pipeline.outcome import REPORT
from hawkes_sim.pipeline.supervision import starts_jobs, supervised

if TYPE_CHECKING:
    from hawkes_sim.pipeline.config import Request


def _module(workflow: Any) -> str:
    """The name of the module being read, after those that hold it. Empty outside a module."""
    return ".".join(each.namespace for each in workflow.modifier_stack if each.namespace)


def _placed(workflow: Any, folder: str) -> str:
    """Where a module's ``prefix`` or ``replace_prefix`` puts a folder."""
    if folder.startswith("~"):
        return folder
    placed = workflow.modifier.path_modifier.replace_prefix(f"{folder}/")
    if set(placed) & set("{}<>") - set(folder):
        raise InputError(f"the prefix in {placed!r} should be a plain folder, with no wildcard")
    return str(Path(placed))


def _without_users_keys(given: Mapping[str, Any], users: Mapping[str, Any]) -> dict[str, Any]:
    """With ``config: config``, the keys of the user's own workflow come along with ours."""
    from hawkes_sim.pipeline.config import Config

    ours = list(Config.model_fields)
    theirs = [key for key in given if key in users and key not in ours]
    if "studies" not in given and (holders := [k for k in theirs if _has_studies(given[k])]):
        raise InputError(f"studies: missing. Write `config: config[{holders[0]!r}]` in the module")
    for key in theirs:
        unset = [each for each in ours if each not in given]
        if close := difflib.get_close_matches(str(key), unset, n=1, cutoff=0.85):
            driver.say(f"Warning: hawkes-sim ignores the key {key!r}; did you mean {close[0]!r}?")
    return {key: value for key, value in given.items() if key not in theirs}


def _has_studies(value: object) -> bool:
    return isinstance(value, Mapping) and "studies" in value


def _request(workflow: Any, module: str) -> "Request":
    from hawkes_sim.pipeline.config import file_label, from_mapping, load

    settings, modifier = workflow.config_settings, workflow.modifier
    if module and modifier.skip_configfile:  # it was given a `config:`
        mapping = _without_users_keys(workflow.config, modifier.parent_modifier.globals["config"])
        label = " + ".join([f"module {module}", *map(file_label, settings.configfiles)])
        request = from_mapping(mapping, Path(module), label)
    else:
        request = load(settings.configfiles, settings.config)
    folders = {key: _placed(workflow, getattr(request.config, key)) for key in ("results", "store")}
    return replace(request, config=request.config.model_copy(update=folders))


def _only_reports() -> bool:
    """Snakemake tells a Snakefile nothing of what it is read for."""
    options = {argument.partition("=")[0] for argument in sys.argv[1:]}
    return bool(options & {"--report", "--reporter"}) and "--report-after-run" not in options


def _plan(workflow: Any, module: str) -> Run:
    from hawkes_sim.pipeline import lock

    settings, resources = workflow.config_settings, workflow.resource_settings
    reports = _only_reports()
    if reports and not (module or settings.configfiles) and (run := driver.recall(settings.config)):
        return run
    # Only `begin` insists on the lock, so that a dry run or a report works beside a live run.
    if not (reports or workflow.output_settings.dryrun):
        with suppress(HawkesError):
            lock.acquire(alone=not module)
    plan = driver.survey_request(_request(workflow, module))
    logs = _placed(workflow, "logs")
    run = driver.prepare(plan, cores=resources.cores, queue=resources.nodes, logs=logs)
    labels = results.owners(Path(run.results)).get(REPORT, [run.label])
    if reports and run.label not in labels:
        driver.say(f"Warning: {run.results} holds the results of {labels[0]}, not of {run.label}")
    return run


def _studies_asked_for(workflow: Any, run: Run) -> list[str]:
    """The studies whose fits are among the targets, or lead to them."""
    outputs = {str(file) for job in workflow.dag.jobs for file in job.output}
    return [study for study in run.studies if str(Path(run.results, study, "fit.nc")) in outputs]


def _surround(workflow: Any, runs: Mapping[str, Run]) -> None:
    """Begin and end the runs around the workflow's execution.

    Handlers would not do: Snakemake ignores those of a module, and keeps only the last of others.
    """
    from snakemake.exceptions import print_exception

    execute = supervised(workflow, runs.values())

    def surrounded(executor_plugin: Any, *args: Any, **options: Any) -> Any:
        if not starts_jobs(executor_plugin):
            return execute(executor_plugin, *args, **options)
        if "" in runs:  # A job that was stopped has to be run again.
            workflow.dag_settings.force_incomplete = True
        for module, run in runs.items():
            driver.begin(run, alone=not module)
        try:
            returned = execute(executor_plugin, *args, **options)
        except Exception as error:
            if workflow.scheduler is None:  # No job was started.
                raise
            print_exception(error, workflow.linemaps)  # First, so that the cause comes last.
            for run in runs.values():
                driver.explain_failure(run)
            sys.exit(1)
        asked = [(run, _studies_asked_for(workflow, run)) for run in runs.values()]
        passed = [driver.conclude(run, studies) for run, studies in asked if studies]
        if not all(passed):
            sys.exit(3)
        return returned

    workflow.execute = surrounded


def _refuse_shared_results(runs: Mapping[str, Run], module: str, run: Run) -> None:
    for name, other in runs.items():
        if Path(other.results).resolve() == Path(run.results).resolve():
            raise InputError(
                f"results: {run.results} is also the folder of {name or 'the included workflow'}. "
                f"Give {module or 'it'} another `prefix` or `results`"
            )


def attach(workflow: Any) -> Run:
    """The run that this reading of the Snakefile belongs to, planned now in the driver."""
    collect_rarely()
    settings, module = workflow.config_settings, _module(workflow)
    variable = f"HAWKES_SIM_RUN_{digest(module)[:8]}"
    if not module and driver.FROZEN_KEY in settings.config:
        name = settings.config[driver.FROZEN_KEY]
        if run := rounds.planned(name):  # by `hawkes-sim run`, in this process
            workflow.execute = supervised(workflow, [run])
        return run or Run.load(name)
    if not workflow.is_main_process:
        return Run.load(os.environ[variable])
    # Kept by module, since each `use rule` statement reads the Snakefile again.
    runs: dict[str, Run] = vars(workflow).setdefault("hawkes_sim_runs", {})
    if module in runs:
        return runs[module]
    with driver.plain_errors():
        try:
            run = _plan(workflow, module)
            _refuse_shared_results(runs, module, run)
        except InputError as error:
            raise InputError(f"module {module}: {error}" if module else str(error)) from None
    if not runs:
        _surround(workflow, runs)
    runs[module] = run
    if module:
        os.environ[variable] = run.name
        workflow.register_envvars(variable)
    else:
        # Snakemake hands these two settings to cluster jobs, which would otherwise read the config.
        settings.configfiles, settings.config_args = [], [f"{driver.FROZEN_KEY}={run.name}"]
    return run
