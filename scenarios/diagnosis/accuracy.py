"""Signs that estimates are wrong although they may fit the measurements.

Errors of estimates are correlated in time, in the worst case fully. So a mean square over time is
held against the chi-square limit for a single draw.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from estimators.model import Array
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.findings import CHANCE, Finding, chi_square_limit, listed, rounded
from scenarios.tally import Tally

_RESOLUTION = 1e-4  # of a state's size: an error below this may be the solver's
_LEAST_COVERAGE, _GRAVE_COVERAGE = 0.9, 0.8
_REMEDY = (
    "Give the states their `min` and `max`, a better `start`, or more `noise` or `diffusion`; or "
    "try another `kind` of estimator."
)


def truth_findings(case: Case) -> Iterator[Finding]:
    """The errors against the bands, where the truth is known."""
    estimates, rows, truth = case.estimates, case.settled, case.experiment.truth
    sizes = {
        name: _size(case, index, estimates.mean[rows, index] - truth[name][rows])
        for index, name in enumerate(estimates.state_names)
        if name in truth and not np.isnan(truth[name][rows]).all()
    }
    details = {"error_over_std": sizes}
    if names := _beyond_chance(sizes):
        text = (
            f"The filter is confidently wrong about {listed(names)}. The true error of {names[0]} "
            f"is {rounded(sizes[names[0]])} times the standard deviation that it claims."
        )
        yield Finding("truth", "alarm", text, _REMEDY, names, details)
    elif sizes:
        yield Finding(
            "truth", "ok", "No estimate is far from the truth for its band.", "", (), details
        )


def range_findings(case: Case) -> Iterator[Finding]:
    """Estimates that lie, band and all, where the model says that no state can be."""
    sizes = {}
    for index, name in enumerate(case.estimates.state_names):
        variable, mean = case.bench.job.plant.variables[name], case.estimates.mean[case.settled]
        if (variable.min, variable.max) != (None, None):
            allowed = np.clip(mean[:, index], variable.min, variable.max)
            sizes[name] = _size(case, index, mean[:, index] - allowed)
    if names := _beyond_chance(sizes):
        yield Finding(
            "range",
            "alarm",
            f"The filter is confident of impossible values for {listed(names)}. {names[0]} lies "
            f"{rounded(sizes[names[0]])} standard deviations outside the range in the model.",
            "Give the states their `min` and `max`, and leave the estimator's `constraints` on.",
            names,
        )


def agreement_findings(case: Case, others: Sequence[Case]) -> Iterator[Finding]:
    """A contradiction by an estimator that predicts the measurements about as well, or better."""
    ours, rows = case.estimates, case.settled
    for other in others:
        theirs = other.estimates
        if other is case or other.end < case.end:
            continue
        if np.sum(ours.log_likelihoods[rows] - theirs.log_likelihoods[rows]) > 3:
            continue
        sizes = {
            name: _size(case, i, ours.mean[rows, i] - theirs.mean[rows, i], theirs.std[rows, i])
            for i, name in enumerate(ours.state_names)
        }
        if names := _beyond_chance(sizes):
            text = (
                f"{case.name} and {other.name} contradict each other on {listed(names)}. They are "
                f"{rounded(sizes[names[0]])} times further apart than their standard deviations "
                "together, so at least one is confidently wrong."
            )
            yield Finding("agreement", "alarm", text, _REMEDY, names, {"other": other.name})
            return


def study_findings(tally: Tally, scored: Sequence[str]) -> Iterator[Finding]:
    """What only many runs can show: how often the filter fails, and whether its bands hold."""
    if tally.diverged:
        text = f"{tally.diverged:,} of {tally.runs:,} runs diverged. They are in no average."
        yield Finding("study_divergence", "alarm", text, _REMEDY)
    if not scored or tally.runs - tally.diverged < 2:
        return
    coverage, highest = tally.mean("coverage"), tally.interval("coverage")[:, 1]
    order = np.argsort(coverage)
    names = [scored[index] for index in order if highest[index] < _LEAST_COVERAGE]
    if names:
        text = (
            f"Over all runs, the bands of {listed(names)} are too narrow. That of {names[0]} holds "
            f"the truth {coverage[scored.index(names[0])]:.0%} of the time, where 95% is due."
        )
        grave = np.nanmin(highest) < _GRAVE_COVERAGE
        yield Finding("study_coverage", "alarm" if grave else "caution", text, _REMEDY, names)
    elif np.isfinite(coverage).any():
        text = (
            f"Over all runs, the bands hold the truth {np.nanmean(coverage):.0%} of the time, "
            "where 95% is due."
        )
        yield Finding("study_coverage", "ok", text)


def _size(case: Case, state: int, error: Array, other_std: Array | float = 0.0) -> float:
    """The root mean square of an error over the state's standard deviation."""
    std = case.estimates.std[case.settled, state] + other_std
    ratio = error / np.maximum(std, _RESOLUTION * case.scales[state] * (std == 0))
    ratio = ratio[~np.isnan(ratio)]
    return float(np.sqrt(np.mean(np.square(ratio)))) if len(ratio) else 0.0


def _beyond_chance(sizes: dict[str, float]) -> list[str]:
    limit = np.sqrt(chi_square_limit(CHANCE / max(len(sizes), 1)))
    return sorted((name for name in sizes if sizes[name] > limit), key=lambda name: -sizes[name])
