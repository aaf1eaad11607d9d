"""Try a draft out, so that what is written is known to run."""

from __future__ import annotations

import math
from dataclasses import replace

import cosim
from estimators import Samples
from estimators.model import Array
from scenarios.errors import RunError
from scenarios.estimator_options import EkfOptions, UkfOptions
from scenarios.job import Job
from scenarios.running import open_loop_variables
from scenarios.starter.draft import Draft
from scenarios.starter.priors import Doubt, Priors
from scenarios.tuning.evidence import Evidence, gather
from scenarios.tuning.filtering import Filtering

_WORK = 20_000  # rows times states squared, for one trial
_ROWS = (100, 1000)
_RETREATS = (Doubt(), Doubt(0.3, 0.1), Doubt(0.03, 0.01), Doubt(0.003, 1e-4))


def rows_to_try(states: int) -> int:
    return min(max(_WORK // max(states, 1) ** 2, _ROWS[0]), _ROWS[1])


def simulate(job: Job, samples: Samples) -> tuple[dict[str, Array], str]:
    """The course of each output and state with no noise; or none, and why."""
    try:
        return open_loop_variables(job, samples)[1], ""
    except (RunError, cosim.SimulationError) as error:
        return {}, str(error)


def settle(draft: Draft, priors: Priors) -> None:
    """Write the widest priors with which the filter gets through the first rows."""
    failure = ""
    for doubt in _RETREATS:
        priors.write(draft, doubt)
        job = Job.of(draft.scenario())
        try:
            evidence = gather(job).first(rows_to_try(len(job.states)))
            score, failure = _score(job, evidence)
        except RunError as error:  # of a simulated plant
            score, failure = -math.inf, str(error)
        if math.isfinite(score):
            if job.settings.data and "data.interpolation" not in draft.changes:
                _choose_interpolation(draft, job, evidence, score)
            return
    priors.write(draft, Doubt())
    draft.warnings.append(f"A trial run failed, so check the guesses first. {failure}")


def _choose_interpolation(draft: Draft, job: Job, evidence: Evidence, score: float) -> None:
    """Inputs are held unless the log speaks for straight lines between the rows."""
    linear = replace(job, scenario=job.scenario.changed({"data.interpolation": "linear"}))
    kinds = tuple(linear.interpolation().values())
    if kinds != evidence.interpolation:
        better = _score(linear, replace(evidence, interpolation=kinds))[0] > score
        chosen, other = ("linear", "hold") if better else ("hold", "linear")
        draft.put(
            "data", "interpolation", chosen, f'inputs between rows; fits better than "{other}"'
        )


def _score(job: Job, evidence: Evidence) -> tuple[float, str]:
    """The log-likelihood, with all noise scaled as suits it best; or -inf, and why."""
    options = next(iter(job.settings.estimators.values()), None)
    if not isinstance(options, UkfOptions | EkfOptions):
        return 0.0, ""
    with Filtering(job, evidence, {}, options) as filtering:
        filtering.reloads = 0
        errors = next(filtering.errors([{}]))[1]
    return (errors.scaled_log_likelihood(), "") if errors else (-math.inf, filtering.failure)
