"""What surrounds Snakemake's execution of any run: the fit to the site, stopping, and tidying."""

import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import driver
from hawkes_sim.pipeline.bulletin import BULLETIN
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.outcome import RESUMING


def starts_jobs(executor_plugin: Any) -> bool:
    """Whether this is neither a dry run nor ``--touch``."""
    kind = executor_plugin.common_settings
    return not (kind.dryrun_exec or kind.touch_exec)


def _on_slurm(workflow: Any, runs: list[Run], executor_plugin: Any, settings: Any) -> Any:
    """Fit the runs to the site, and give the plugin an executor that is derived from its own."""
    from snakemake.settings.types import SharedFSUsage

    from hawkes_sim.pipeline.slurm.executor import Executor
    from hawkes_sim.pipeline.slurm.fitting import fit

    with driver.plain_errors():
        fit(workflow, runs, settings.qos)
    # Snakemake's source cache is in the home folder, which a node may be unable to write.
    storage = workflow.storage_settings
    storage.shared_fs_usage = frozenset(storage.shared_fs_usage) - {SharedFSUsage.SOURCE_CACHE}
    return replace(executor_plugin, executor=type("Executor", (Executor,), {"runs": runs}))


def supervised(workflow: Any, runs: Collection[Run]) -> Callable[..., Any]:
    """The workflow's ``execute``, which exits if it is stopped or the site refuses its jobs."""
    from hawkes_sim.pipeline.stopping import Stopped, stoppable

    execute = workflow.execute

    def supervise(executor_plugin: Any, executor_settings: Any, **options: Any) -> Any:
        if not starts_jobs(executor_plugin):
            return execute(executor_plugin, executor_settings, **options)
        try:
            with stoppable():
                if executor_plugin.name == "slurm":
                    executor_plugin = _on_slurm(
                        workflow, list(runs), executor_plugin, executor_settings
                    )
                return execute(executor_plugin, executor_settings, **options)
        except Stopped as stop:
            words = "The run is stopped.", BULLETIN.cancellation, RESUMING
            driver.say("\n" + " ".join(filter(None, words)))
            sys.exit(stop.status)
        except Exception:
            if BULLETIN.refusal:
                driver.say("\n" + " ".join(filter(None, (BULLETIN.cancellation, RESUMING))))
                with driver.plain_errors():
                    raise HawkesError(BULLETIN.refusal) from None
            raise
        finally:
            for run in runs:
                driver.tidy(run)

    return supervise
