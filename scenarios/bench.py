"""A job with its model loaded: the prior, the noise and the constraints, ready for estimators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Self

import numpy as np

from estimators import Constraints, Estimator, Gaussian, SetupError
from estimators.model import Array
from scenarios import uncertainty
from scenarios.job import Job
from scenarios.plant import Loaded


class Bench:
    """Loads the estimators' model at the first row's time and inputs. Close it when done."""

    def __init__(self, job: Job, time: float, inputs: Sequence[float] | Array) -> None:
        self.job, self._time, self._inputs = job, float(time), np.array(inputs, dtype=float)
        self._observers: dict[tuple[str, ...], Loaded] = {}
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
        return self._models.enter_context(self.job.open(outputs, self._time, self._inputs.tolist()))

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
        lower = np.array([entry.min + entry.margin for entry in entries.values()])
        upper = np.array([entry.max - entry.margin for entry in entries.values()])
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
