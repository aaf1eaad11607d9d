"""What the studies share: running a bundled scenario, and reading its runs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from estimators.model import Array
from scenarios import api
from scenarios.library import bundled_scenarios
from scenarios.loading import load
from scenarios.progress import Progress
from scenarios.record import Record
from scenarios.report.gallery import Gallery, Picture
from scenarios.report.panel import Panel
from scenarios.report.plots import RunPlots
from scenarios.reproduction.claims import Claim, Figure


@dataclass
class Finding:
    """One study's outcome. `setup` says what was run, and our choices where the paper has none."""

    title: str
    setup: str
    claims: list[Claim]
    pictures: list[Picture] = field(default_factory=list)


class Runs:
    """The scores of a study, run by run."""

    def __init__(self, record: Record) -> None:
        self.record = record

    @cached_property
    def plots(self) -> RunPlots:
        return RunPlots(self.record)

    @property
    def count(self) -> int:
        return self.record.study.runs

    def only(self, estimators: Sequence[str]) -> Runs:
        """The same runs with fewer estimators, for a plot."""
        record = self.record
        study = replace(
            record.study, tallies={name: record.study.tallies[name] for name in estimators}
        )
        outcomes = {name: record.outcomes[name] for name in estimators}
        return Runs(replace(record, study=study, outcomes=outcomes))

    def each(self, estimator: str, score: str, name: str | None = None) -> Array:
        """A score in each run that the estimator finished."""
        values = self.record.study.tallies[estimator].kept[score]
        return values if name is None else values[:, self.record.scored.names.index(name)]

    def mean(self, estimator: str, score: str, name: str | None = None) -> Figure:
        return Figure.mean(self.each(estimator, score, name))

    def ratio(self, above: str, below: str, score: str, name: str | None = None) -> Figure:
        """One estimator's mean score over another's, in the runs that both finished."""
        return self._paired({key: self.each(key, score, name) for key in (above, below)})

    def scaled_ratio(self, above: str, below: str) -> Figure:
        """The same for the MSE of all states together, each in units of its prior's variance."""
        priors = self.record.job.estimated
        weights = np.array([priors[name].std ** -2 for name in self.record.scored.estimated])
        return self._paired(
            {key: self.each(key, "mse")[:, : len(weights)] @ weights for key in (above, below)}
        )

    def _paired(self, scores: Mapping[str, Array]) -> Figure:
        first, second = (self.each(key, "run") for key in scores)
        _, *places = np.intersect1d(first, second, return_indices=True)
        above, below = (values[at] for values, at in zip(scores.values(), places, strict=True))
        return Figure.ratio(above, below)

    def diverged(self, estimator: str) -> Figure:
        """The share of runs."""
        tally = self.record.study.tallies[estimator]
        return Figure(tally.diverged / tally.runs if tally.runs else np.nan)

    def tally_note(self) -> str:
        """How many runs there were, and which are left out of the averages."""
        study = self.record.study
        lost = [
            f"{tally.diverged} diverged for {name}"
            for name, tally in study.tallies.items()
            if tally.diverged
        ]
        lost += [f"{study.void} void"] if study.void else []
        return f"{study.runs:,} runs, {', '.join(lost) or 'none diverged'}"


@dataclass(frozen=True)
class Lab:
    """`most_runs` caps every study. Each scenario's result files go to a folder in `out`."""

    out: Path
    gallery: Gallery
    most_runs: int | None
    seed: int
    workers: int | None
    scheduler: str | None
    progress: Progress

    def run(
        self,
        name: str,
        runs: int,
        variant: str | None = None,
        changes: Mapping[str, Any] | None = None,
        suffix: str | None = None,
    ) -> Runs:
        """Run a bundled scenario. `suffix` tells its folder from that of the unchanged one."""
        label = "-".join(filter(None, [name, variant, suffix]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", api.RunWarning)
            result = api.run(
                load(bundled_scenarios()[name], variant=variant, changes=changes),
                out=self.out / label,
                runs=min(runs, self.most_runs or runs),
                seed=self.seed,
                workers=self.workers,
                scheduler=self.scheduler,
                report=False,
                progress=lambda _, done, total: self.progress(label, done, total),
            )
        return Runs(result._record)

    def show(self, name: str, panels: Mapping[str, Panel]) -> list[Picture]:
        """Save the panels, which are keyed by their captions."""
        items = enumerate(panels.items(), 1)
        return [
            self.gallery.add(panel, f"{name}-{index}", caption) for index, (caption, panel) in items
        ]
