"""`run`: the main job from Python."""

from __future__ import annotations

import os
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from scenarios.errors import ScenarioError
from scenarios.job import Job
from scenarios.loading import Scenario, ScenarioLike, load
from scenarios.monte_carlo import Spread
from scenarios.progress import Progress, silent
from scenarios.result import Result
from scenarios.runner import Runner

if TYPE_CHECKING:
    from pandas import DataFrame


class RunWarning(UserWarning):
    """A run has finished with something that its user should know, such as a diverged filter."""


def run(
    scenario: ScenarioLike,
    *,
    out: str | os.PathLike[str] | None = None,
    data: DataFrame | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Run a scenario: a TOML file, a bundled name, a dictionary of its tables, or what `load` gave.

    Args:
        out: The folder for the result files. Without it, nothing is written.
        data: A DataFrame in place of the log in `[data]`.
        runs: How often to repeat a simulated experiment.
        seed: Fixes all random numbers.
        workers: Processes for the runs; all cores by default. The results do not depend on it.
        scheduler: The address of a Dask scheduler, to do the runs there.
        report: Whether to draw report.html in `out`.
        progress: Is called with the name of a task, how much of it is done, and its total.

    An estimator that diverges raises nothing, so that the others finish: it gives a RunWarning,
    and `summary["status"]` is "diverged". Bad input raises a ValueError that names the cause, and
    a run that fails a RuntimeError.
    """
    checked = _with_options(load(scenario), runs, seed)
    if data is not None and checked.settings.simulation:
        raise checked.fault("is a simulated experiment, and so takes no data.")
    spread = _spread(workers, scheduler)
    runner = Runner(Job.of(checked), None if out is None else Path(out), progress or silent)
    result = runner.run(data, spread, report)
    for warning in result.summary["warnings"]:
        warnings.warn(warning, RunWarning, stacklevel=2)
    return result


def _with_options(scenario: Scenario, runs: int | None, seed: int | None) -> Scenario:
    changes = {} if seed is None else {"seed": seed}
    if runs is not None and scenario.settings.simulation:
        changes["simulation.runs"] = runs
    elif runs not in (None, 1):
        raise scenario.fault(
            "has one measured log, so there are no more runs. --runs needs [simulation]."
        )
    scenario = scenario.changed(changes) if changes else scenario
    simulation = scenario.settings.simulation
    if simulation and simulation.runs > 1 and not scenario.settings.estimators:
        raise scenario.fault(
            "has no [estimators] to score, so more than one run would show nothing."
        )
    return scenario


def _spread(workers: int | None, scheduler: str | None) -> Spread:
    if workers is not None and workers < 1:
        raise ScenarioError(f"The number of workers must be 1 or more, not {workers}.")
    if scheduler is not None:
        if find_spec("distributed") is None:
            raise ScenarioError('A scheduler needs Dask. Install fmukf with its extra "dask".')
        from scenarios.cluster import on_cluster

        return partial(on_cluster, address=scheduler)
    from scenarios.workers import core_count, on_cores

    return partial(on_cores, workers=workers or core_count())
