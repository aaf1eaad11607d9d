"""A job with its model loaded: the prior, the noise and the constraints, ready for estimators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

import numpy as np

from cosim.errors import listing
from estimators import Constraints, Estimator, Gaussian, SetupError
from estimators.model import Array
from scenarios import uncertainty
from scenarios.job import Job
from scenarios.plant import Loaded

_MARGIN = 1e-3  # of a parameter's start; much less makes the model needlessly stiff


class Bench:
    """Loads the estimators' model at the first row's time and inputs. Close it when done."""

    def __init__(self, job: Job, time: float, inputs: Sequence[float] | Array) -> None:
        self.job, self._time, self._inputs = job, float(time), np.array(inputs, dtype=float)
        self._observers: dict[tuple[str, ...], Loaded] = {}
        self.notes: list[str] = []
        with ExitStack() as self._models:
            self.model = self._open(list(job.settings.measurements))
            self.prior = self._prior()
            self.noise = uncertainty.noise(
                job.scenario,
                process={name: entry.noise for name, entry in job.estimated.items()},
                diffusion={name: entry.diffusion for name, entry in job.estimated.items()},
                measurement={name: entry.std for name, entry in job.settings.measurements.items()},
                disturbance=job.settings.disturbances,
            )
            self.constraints = self._constraints()
            self._models = self._models.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._models.close()

    @property
    def warnings(self) -> list[str]:
        """The model's own, to which a run may add, and whether its memory fits the prior."""
        model, names = self.model, np.array(self.job.states)
        moved = names[~np.isclose(self.prior.mean, model.initial_state, atol=0)[: len(names)]]
        # Co-Simulation counts as having memory only because its events cannot be seen.
        if not (len(moved) and model.has_memory) or model.route == "co-simulation":
            return list(model.warnings)
        return [
            *model.warnings,
            f"The model's discrete variables begin from its own start for {listing(moved)}, not "
            "from the scenario's. If an initial equation or a first sample() reads a state, give "
            "it the same start in the model.",
        ]

    def estimator(self, name: str) -> Estimator:
        """The estimator of the table `[estimators.name]`."""
        settings = self.job.settings
        try:
            return settings.estimators[name].build(
                self.model, self.noise, self.constraints, settings.seed
            )
        except SetupError as error:
            raise self.job.scenario.fault(f"[estimators.{name}] {error}") from error

    def observer(self, names: Sequence[str]) -> Loaded:
        """The same model, loaded once more, with these variables as its outputs."""
        key = tuple(names)
        if key not in self._observers:
            self._observers[key] = self._open(key)
        return self._observers[key]

    def _open(self, outputs: Sequence[str]) -> Loaded:
        model = self.job.open(outputs, self._time, self._inputs.tolist())
        self._models.callback(model.close)
        return model

    def _prior(self) -> Gaussian:
        entries = self.job.estimated
        mean = np.array(self.model.initial_state, dtype=float)
        for index, (name, entry) in enumerate(entries.items()):
            if entry.start is not None:
                mean[index] = entry.start
            elif not entry.min <= mean[index] <= entry.max:
                raise self.job.scenario.fault(
                    f'The model starts "{name}" at {mean[index]:g}, outside the bounds given for '
                    "it. Give it a start."
                )
        stds = {name: entry.std for name, entry in entries.items()}
        return Gaussian(mean, uncertainty.covariance(self.job.scenario, "prior", stds))

    def _constraints(self) -> Constraints | None:
        entries, tables = self.job.estimated, self.job.settings.constraints
        lower = np.array([e.min + self._margin(name, e.min) for name, e in entries.items()])
        upper = np.array([e.max - self._margin(name, e.max) for name, e in entries.items()])
        if not tables and not np.isfinite([lower, upper]).any():
            return None
        limits, fixed = [], []
        for table in tables:
            if table.terms:
                row = np.array([table.terms.get(name, 0.0) for name in entries])
                limits += [(row, table.max - table.margin)] if table.max is not None else []
                limits += [(-row, -table.min - table.margin)] if table.min is not None else []
                fixed += [(row, table.equals)] if table.equals is not None else []

        def stacked(rows: list[tuple[Array, float]]) -> tuple[Array, Array] | None:
            return (
                (np.array([r for r, _ in rows]), np.array([b for _, b in rows])) if rows else None
            )

        return Constraints(
            lower,
            upper,
            inequalities=stacked(limits),
            equalities=stacked(fixed),
            nonlinear=self._nonlinear(),
        )

    def _margin(self, name: str, bound: float) -> float:
        """As given; or a little, for a parameter bounded by 0 that the model divides by."""
        job, model = self.job, self.model
        entry, index = job.estimated[name], list(job.estimated).index(name)
        if bound != 0 or name in job.states or "margin" in entry.model_fields_set:
            return entry.margin
        points = np.tile(self.prior.mean, (1, 2, 1))
        points[0, 1, index] = 0.0
        evaluate = model.derivatives if model.has_derivatives else model.observe
        at_start, at_zero = evaluate(points, self._time, self._inputs).failed[0]
        if at_start or not at_zero:
            return 0.0
        margin = _MARGIN * abs(self.prior.mean[index])
        self.notes.append(
            f'The model cannot be evaluated at "{name}" = 0, so that bound has margin = {margin:g}.'
        )
        return margin

    def _nonlinear(self) -> Callable[[Array], Array] | None:
        """g(x) = variable - equals, for variables that depend on the states alone."""
        tables = [table for table in self.job.settings.constraints if table.variable]
        if not tables:
            return None
        model = self.observer([str(table.variable) for table in tables])
        target = np.array([table.equals for table in tables], dtype=float)

        def values(state: Array, time: float, inputs: Array) -> Array:
            return model.observe(np.array(state, ndmin=3), time, inputs).values[0, 0]

        state = self.prior.mean
        first = values(state, self._time, self._inputs)
        later = self._time if model.has_memory else self._time + 0.737
        other = values(state, later, self._inputs * 1.013 + 0.017)
        for table, here, there in zip(tables, first, other, strict=True):
            if abs(here - there) > 1e-9 * (abs(here) + abs(there)):
                raise self.job.scenario.fault(
                    f'[[constraints]] "{table.variable}" changes with time or the inputs, and a '
                    "constraint may depend on the states alone. Measure it, with a small std."
                )
        return lambda state: values(state, self._time, self._inputs) - target
