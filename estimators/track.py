"""An estimator under way: the loop over rows, runs that diverge, and checkpoints."""

from __future__ import annotations

import json
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .algebra import all_finite
from .data import Gaussian, Samples, as_array
from .errors import RunFailure, SetupError
from .evaluation import Row, check_finite, memory_of, some_runs
from .model import Array, Interval
from .results import Divergence, Estimates, Recorder, Repairs

if TYPE_CHECKING:
    from .base import Belief, Estimator

OnRow = Callable[[int, Array, Array], object]
Watcher = Callable[[Any, Any, Any], None]
"""Is shown each row's place in the tables, its predicted belief or None, and its updated one."""

FORMAT = 1

# Tracks may take turns on one model with memory; this is whose memory each model now holds.
_holders: weakref.WeakValueDictionary[int, Track] = weakref.WeakValueDictionary()


class Track:
    """An estimator part of the way through its samples. `Estimator.start` makes one.

    However the rows are cut into calls, and whether or not the track is saved and resumed between
    them, the estimates are the same to the last bit.
    """

    def __init__(self, estimator: Estimator, prior: Gaussian, first_run: int) -> None:
        self._estimator = estimator
        self._prior = prior
        self._first_run = first_run
        self._runs = prior.runs  # the first samples may yet bring a runs axis
        self._belief: Belief | None = None
        self._alive = np.arange(0)
        self._divergences: list[Divergence] = []
        self._steps = 0
        self._time: float | None = None
        self._inputs = np.empty(0)
        self._memory: bytes | None = None  # the model's, while another track has the model

    @property
    def time(self) -> float | None:
        """The time of the last row, or None before the first."""
        return self._time

    @property
    def steps(self) -> int:
        """How many rows the track has taken."""
        return self._steps

    def step(
        self,
        time: float,
        measurements: ArrayLike,
        inputs: ArrayLike = (),
        interpolation: str | Sequence[str] = "hold",
    ) -> Estimates:
        """Take one row, and give estimates of one row."""
        measured = np.atleast_1d(as_array(measurements, "The measurements"))[..., None, :]
        given = np.atleast_1d(as_array(inputs, "The inputs"))[..., None, :]
        return self.run(Samples([time], measured, given, interpolation))

    def run(
        self, samples: Samples, *, covariances: bool = True, on_row: OnRow | None = None
    ) -> Estimates:
        """Take more rows, and give their estimates.

        `on_row(row, mean, covariance)` is called after each; without `covariances` it is given
        the variances.
        """
        return self._run(samples, covariances, on_row, None)

    def _run(
        self, samples: Samples, covariances: bool, on_row: OnRow | None, watch: Watcher | None
    ) -> Estimates:
        self._admit(samples)
        runs = self._runs or 1
        recorder = Recorder(self._estimator.model, len(samples), runs, covariances)
        measurements = _time_first(samples.measurements)
        if measurements.ndim == 2:
            measurements = np.repeat(measurements[:, None], runs, axis=1)
        commit = self._claim_memory()
        shown = 0 if self._runs is None else slice(None)
        with np.errstate(all="ignore"):
            for index, (interval, row) in enumerate(self._rows(samples, measurements)):
                while len(self._alive):
                    try:
                        self._advance(interval, row, index, recorder, commit, watch)
                        break
                    except RunFailure as failure:
                        self._retire(failure, row.time)
                self._time, self._inputs = row.time, row.inputs
                self._steps += 1
                if on_row:
                    on_row(index, recorder.mean[index, shown], recorder.spread[index, shown])
        self._inputs = self._inputs.copy()
        batched = self._runs is not None
        return recorder.estimates(samples.time.copy(), measurements, self._divergences, batched)

    def _admit(self, samples: Samples) -> None:
        """Check that the samples go on from here; the first ones fix the number of runs."""
        if not isinstance(samples, Samples):
            raise SetupError("The samples must be a Samples(time, measurements, inputs).")
        runs = samples.runs if self._belief is None and self._runs is None else self._runs
        count = 1 if runs is None else runs
        self._estimator._check_samples(samples, count)
        memory_of(self._estimator.model, count)
        if len(samples) and self._time is not None and samples.time[0] < self._time:
            raise SetupError(
                f"The time {samples.time[0]:.15g} lies before the last row's, {self._time:.15g}."
            )
        if self._belief is None:
            alive = np.arange(count)
            prior = self._prior._for_runs(count)
            self._belief = self._estimator._begin(prior, self._first_run + alive)
            self._runs, self._alive = runs, alive

    def _rows(self, samples: Samples, measurements: Array) -> Iterator[tuple[Interval | None, Row]]:
        """Each row, with the interval that leads to it unless no time passes."""
        linear = np.array([kind == "linear" for kind in samples.interpolation], dtype=bool)
        all_held, all_linear = not linear.any(), linear.all()
        inputs = _time_first(samples.inputs)
        if self._time is not None and self._inputs.ndim == 2 and inputs.ndim == 2:
            inputs = np.repeat(inputs[:, None], len(self._inputs), axis=1)
        elif self._time is not None and self._inputs.ndim == 1 and inputs.ndim == 3:
            self._inputs = np.tile(self._inputs, (inputs.shape[1], 1))
        for time, now, measured in zip(map(float, samples.time), inputs, measurements, strict=True):
            interval, before = None, self._inputs
            if self._time is not None and time > self._time:
                end = before if all_held else now if all_linear else np.where(linear, now, before)
                interval = Interval(self._time, time, before, end)
            yield interval, Row(time, now, measured)

    def _advance(
        self,
        interval: Interval | None,
        row: Row,
        index: int,
        recorder: Recorder,
        commit: Callable[[Array, Interval], None] | None,
        watch: Watcher | None,
    ) -> None:
        """Predict, update and record one row for the runs that are still going."""
        estimator, alive = self._estimator, self._alive
        before: Any = self._belief
        where: Any = index
        if len(alive) < recorder.runs:
            where, row = (index, alive), some_runs(row, alive)
            interval = interval and some_runs(interval, alive)
        repairs: Repairs = []
        predicted = None
        if interval:
            predicted = estimator._predict(before, interval, repairs)
            if commit:
                commit(before.mean[0], interval)
        belief, innovation = estimator._update(
            before if predicted is None else predicted, row, repairs
        )
        mean, covariance = belief.mean, belief.covariance
        if not all_finite(mean, covariance):
            if predicted is not None:  # an update spreads the overflow, and hides its source
                check_finite(predicted.mean, predicted.covariance, recorder.names[0])
            check_finite(mean, covariance, recorder.names[0])
        recorder.write(where, mean, covariance, innovation)
        if repairs:
            recorder.count(repairs, alive)
        if watch:
            watch(where, predicted, belief)
        self._belief = belief

    def _retire(self, failure: RunFailure, time: float) -> None:
        """Record why some runs stop, and go on with the others."""
        assert self._belief is not None
        keep = np.ones(len(self._alive), dtype=bool)
        for place, (variable, reason) in failure.causes.items():
            run = self._first_run + int(self._alive[place])
            self._divergences.append(Divergence(run, self._steps, time, variable, reason))
            keep[place] = False
        self._alive = self._alive[keep]
        if len(self._alive):
            arrays = {name: value[keep] for name, value in self._belief.arrays().items()}
            self._belief = self._estimator._restore(arrays)

    def _claim_memory(self) -> Callable[[Array, Interval], None] | None:
        """Put this track's memory into a model that has any, and give the model's `commit`."""
        model = memory_of(self._estimator.model)
        if model is None:
            return None
        holder = _holders.get(id(model))
        if holder is not self:
            if holder is not None:
                holder._memory = model.save_memory()
            if self._memory is None:
                model.rewind()
            else:
                model.load_memory(self._memory)
            _holders[id(model)] = self
        return model.commit

    def save(self) -> dict[str, np.ndarray]:
        """All that `Estimator.resume` needs, as plain arrays that `numpy.savez` can hold."""
        model = memory_of(self._estimator.model)
        held = model is not None and _holders.get(id(model)) is self
        memory = model.save_memory() if model is not None and held else self._memory
        header = {
            **_identity(self._estimator),
            "first_run": int(self._first_run),
            "runs": self._runs,
            "steps": self._steps,
            "time": self._time,
            "divergences": [astuple(entry) for entry in self._divergences],
        }
        belief = {} if self._belief is None else self._belief.arrays()
        saved = {
            "header": json.dumps(header),
            "prior.mean": self._prior.mean,
            "prior.covariance": self._prior.covariance,
            "alive": self._alive,
            "inputs": self._inputs,
            **{f"belief.{name}": value for name, value in belief.items()},
            **({} if memory is None else {"memory": np.frombuffer(memory, dtype=np.uint8)}),
        }
        return {name: np.array(value) for name, value in saved.items()}

    @classmethod
    def _load(cls, estimator: Estimator, saved: Mapping[str, np.ndarray]) -> Track:
        try:
            header = json.loads(str(saved["header"]))
            for key, ours in _identity(estimator).items():
                if header[key] != ours:
                    raise SetupError(
                        f"The saved track has the {key} {header[key]}, but here that is {ours}. "
                        "Resume with the estimator that saved it, or start afresh."
                    )
            prior = Gaussian(saved["prior.mean"], saved["prior.covariance"])
            track = cls(estimator, prior, header["first_run"])
            track._runs, track._steps, track._time = (header[k] for k in ("runs", "steps", "time"))
            track._divergences = [Divergence(*entry) for entry in header["divergences"]]
            track._alive, track._inputs = np.array(saved["alive"]), np.array(saved["inputs"])
            track._memory = saved["memory"].tobytes() if "memory" in saved else None
            names = [name for name in saved if name.startswith("belief.")]
            if names or track._steps:
                arrays = {name.removeprefix("belief."): np.array(saved[name]) for name in names}
                track._belief = estimator._restore(arrays)
        except (KeyError, TypeError, json.JSONDecodeError) as error:
            raise SetupError(f"That is not a whole saved track ({error!r}).") from None
        return track


def _identity(estimator: Estimator) -> dict[str, Any]:
    """What must not change between saving a track and resuming it."""
    model = estimator.model
    return {
        "format": FORMAT,
        "estimator": type(estimator).__name__,
        "states": list(model.state_names),
        "inputs": list(model.input_names),
        "outputs": list(model.output_names),
    }


def _time_first(table: Array) -> Array:
    return np.ascontiguousarray(table.swapaxes(0, 1)) if table.ndim == 3 else table
