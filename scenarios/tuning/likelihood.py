"""How likely the measurements are under each of many candidates."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

import cosim
from estimators.model import Array, Mask
from scenarios.job import Job
from scenarios.plant import Loaded
from scenarios.tuning import keys
from scenarios.tuning.candidates import OwnStarts, Parameterised
from scenarios.tuning.evidence import Evidence
from scenarios.tuning.keys import Key, with_values

Candidate = Mapping[Key, float]

_NUMBERS_AT_ONCE = 10_000_000
_RELOADS = 10
_FEWEST_ROWS = 20
_HALF_LOG_TAU = math.log(2 * math.pi) / 2


class Errors(NamedTuple):
    """Each measurement less its prediction, and the log of the size expected of that.

    Both are (runs, rows, sensors). A row's sensors are taken in turn, each given those before it,
    so that all cells are independent. A cell that was not measured has the density 1.
    """

    error: Array
    log_std: Array

    @classmethod
    def of(cls, error: Array, variance: Array, used: Mask) -> Errors:
        log_std = np.log(np.where(used, variance, 1.0)) / 2
        return cls(np.where(used, error, 0.0), np.where(used, log_std, -_HALF_LOG_TAU))

    @property
    def standardised(self) -> Array:
        return self.error * np.exp(-self.log_std)

    def log_likelihood(self, rows: slice = slice(None)) -> float:
        densities = -(self.log_std + _HALF_LOG_TAU + self.standardised**2 / 2)
        return float(densities[:, rows].sum())

    @property
    def measured(self) -> int:
        """How many cells were measured."""
        return int(np.count_nonzero(self.log_std != -_HALF_LOG_TAU))

    @property
    def misfit(self) -> float:
        """How many times larger the errors are than expected."""
        return math.sqrt((self.standardised**2).sum() / max(self.measured, 1))

    def scaled_log_likelihood(self) -> float:
        """The log-likelihood if every noise level were scaled by the misfit."""
        sizes = float((self.log_std + _HALF_LOG_TAU).sum())
        return -sizes - self.measured * (math.log(self.misfit or 1.0) + 1 / 2)


class Likelihood(ABC):
    """The scenario's model, loaded once with its fitted parameters left open. Close it when done.

    `start` has a value for each key that candidates may change.
    """

    def __init__(self, job: Job, evidence: Evidence, start: Candidate) -> None:
        self.job = replace(job, scenario=with_values(job.scenario, start))
        self.evidence = evidence
        self.failure = ""
        self.reloads = _RELOADS  # how many more times the FMU may fail for good
        self.on_pass: Callable[[], object] = lambda: None
        self._fitted = {key[1]: key for key in start if keys.is_model_parameter(key)}
        with ExitStack() as self._loaded:
            self._start_model()
            self._own_starts = self._find_own_starts(start)
            self._loaded = self._loaded.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._loaded.close()

    @abstractmethod
    def _open(self) -> Loaded:
        """Load the model, with the fitted parameters as its last states."""

    @abstractmethod
    def _load(self, job: Job) -> Loaded:
        """Load the model of another job as this one's is, with no parameters left open."""

    @abstractmethod
    def _shared(self, key: Key) -> bool:
        """Whether the candidates of one pass must agree on this key."""

    @abstractmethod
    def _pass(self, candidates: Sequence[Candidate], starts: Array) -> Sequence[Errors | None]:
        """Go through the rows once, from `starts` (candidates, states)."""

    def errors(self, candidates: Sequence[Candidate]) -> Iterator[tuple[int, Errors | None]]:
        """Each candidate's number and errors, in any order; None where it breaks the model."""
        groups: dict[tuple[float, ...], list[tuple[int, Array]]] = {}
        for number, candidate in enumerate(candidates):
            start = self._start(candidate)
            if np.isfinite(start).all():
                shared = tuple(value for key, value in candidate.items() if self._shared(key))
                groups.setdefault(shared, []).append((number, start))
            else:
                self.failure = "The model cannot be initialised."
                yield number, None
        runs, rows, sensors = self.evidence.measurements.shape
        width = len(self.job.estimated) ** 2 + 3 * sensors**2 + 3 * len(self.model.input_names)
        size = max(_NUMBERS_AT_ONCE // (runs * rows * width), 1)
        for group in groups.values():
            for first in range(0, len(group), size):
                numbers, starts = zip(*group[first : first + size], strict=True)
                found = self._guarded([candidates[n] for n in numbers], np.array(starts))
                yield from zip(numbers, found, strict=True)

    def _guarded(self, candidates: Sequence[Candidate], starts: Array) -> list[Errors | None]:
        """One pass. An FMU that cannot go on is loaded anew, and the culprit is singled out."""
        self.on_pass()
        try:
            with np.errstate(all="ignore"):
                found = self._pass(candidates, starts)
                return [e if e and math.isfinite(e.log_likelihood()) else None for e in found]
        except cosim.SimulationError as error:
            if not self.reloads:
                raise
            self.failure, self.reloads = str(error), self.reloads - 1
        self._start_model()
        if len(candidates) == 1:
            return [None]
        return [self._guarded([one], x[None])[0] for one, x in zip(candidates, starts, strict=True)]

    def _kept(self, model: Loaded) -> Loaded:
        """The model, to be closed along with this."""
        self._loaded.callback(model.close)
        return model

    def _start_model(self) -> None:
        self.fmu = self._open()
        self.model = Parameterised(self.fmu, len(self._fitted))

    def is_poor(self, errors: Errors) -> bool:
        """Whether the model predicts every sensor worse than a rule of thumb does."""
        verdicts = []
        for sensor in range(errors.error.shape[2]):
            values = self.evidence.measurements[0, :, sensor]
            known = ~np.isnan(values)
            if known.sum() >= _FEWEST_ROWS:
                ours = np.mean(np.abs(errors.error[0, known, sensor][1:]))
                verdicts.append(ours > 1.5 * np.mean(np.abs(self._naive_errors(values[known]))))
        return bool(verdicts) and all(verdicts)

    @abstractmethod
    def _naive_errors(self, values: Array) -> Array:
        """The errors of that rule, for one sensor."""

    def _parameters(self, candidate: Candidate) -> dict[str, float]:
        return {name: candidate[key] for name, key in self._fitted.items()}

    def _inputs(self, candidates: Sequence[Candidate]) -> Array:
        """(candidates · runs, rows, inputs), with each candidate's parameters as the last."""
        inputs = np.tile(self.evidence.inputs, (len(candidates), 1, 1))
        values = np.array([list(self._parameters(each).values()) for each in candidates])
        values = values.repeat(self.evidence.runs, axis=0)[:, None]
        return np.concatenate([inputs, values.repeat(inputs.shape[1], axis=1)], axis=2)

    def _given(self, candidate: Candidate, name: str, part: str) -> float | None:
        """A key of a state or an estimated parameter, as the candidate has it."""
        table = "parameters" if name in self.job.settings.parameters else "states"
        return candidate.get((table, name, part), getattr(self.job.estimated[name], part))

    def _start(self, candidate: Candidate) -> Array:
        start = self._own_starts(self._movers(candidate))
        for index, name in enumerate(self.job.estimated):
            if (given := self._given(candidate, name, "start")) is not None:
                start[index] = given
        return start

    def _movers(self, candidate: Candidate) -> dict[str, float]:
        """The parameters that the model is initialised with, of those that are fitted."""
        return {key[1]: value for key, value in candidate.items() if _initialises(key)}

    def _find_own_starts(self, start: Candidate) -> OwnStarts:
        job, names = self.job, list(self.job.estimated)
        places = {key[1]: key for key in start if _initialises(key)}

        def load(parameters: Mapping[str, float]) -> Array:
            values = {places[name]: value for name, value in parameters.items()}
            changed = replace(job, scenario=with_values(job.scenario, values))
            with self._load(changed) as model:
                return model.initial_state

        free = [index for index, name in enumerate(names) if job.estimated[name].start is None]
        if self.fmu.route == "simulation":  # it initialises itself anew for each candidate
            free = []
        usual = np.array(self.fmu.initial_state[: len(names)])
        return OwnStarts(load, usual, free, self._movers(start))


def _initialises(key: Key) -> bool:
    return keys.is_model_parameter(key) or (key[0], key[-1]) == ("parameters", "start")
