"""What all estimators share: the verbs, and the four steps that each one fills in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .constraints import Constraints
from .data import Gaussian, Noise, Samples, as_array
from .errors import DivergenceError, RunFailure, SetupError
from .evaluation import Row, check_finite, memory_of
from .model import Array, Interval, Model
from .results import Estimates, Innovation, Repairs, stack_runs
from .track import OnRow, Track


class Belief(Protocol):
    """What an estimator knows of a batch of runs: moments, an ensemble, a window of samples.

    A belief is a value: no step alters it, and its random state, if any, is part of it.
    """

    @property
    def mean(self) -> Array:
        """(runs, states)"""
        ...

    @property
    def covariance(self) -> Array:
        """(runs, states, states)"""
        ...

    def arrays(self) -> dict[str, np.ndarray]:
        """All that `Estimator._restore` needs after an update, each with the runs axis first."""
        ...


B = TypeVar("B", bound=Belief)


class Estimator(ABC, Generic[B]):
    """A recursive estimator of a model's states.

    The prior holds at the first row's time, and that row updates it with no prediction. `gate`
    rejects a measurement that is more than so many standard deviations from its prediction.
    """

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        constraints: Constraints | None = None,
        gate: float | None = None,
    ) -> None:
        _check_noise(model, noise)
        if gate is not None and not gate > 0:
            raise SetupError(f"The gate is a number of standard deviations above 0, not {gate}.")
        if constraints is not None:
            constraints._check(tuple(model.state_names))
        self.model, self.noise, self.constraints, self.gate = model, noise, constraints, gate

    # Each estimator's own part. Every array has a runs axis, and what one run yields must not
    # depend on the others. A step raises RunFailure for the runs that cannot go on.

    @abstractmethod
    def _begin(self, prior: Gaussian, runs: np.ndarray) -> B:
        """The first belief. `runs` numbers the runs, to give each its own random stream."""

    @abstractmethod
    def _predict(self, belief: B, interval: Interval, repairs: Repairs) -> B:
        """Carry the belief across an interval of positive length."""

    @abstractmethod
    def _update(self, belief: B, row: Row, repairs: Repairs) -> tuple[B, Innovation]:
        """Take in one row, of which some or all measurements may be NaN."""

    @abstractmethod
    def _restore(self, arrays: Mapping[str, np.ndarray]) -> B:
        """The belief that gave these `arrays()`, or some of its runs."""

    def _smooth(
        self, track: Track, samples: Samples, covariances: bool, on_row: OnRow | None
    ) -> Estimates:
        raise SetupError(f"{type(self).__name__} has no smoother. Use a UKF or an EKF to smooth.")

    # The verbs.

    def run(
        self,
        prior: Gaussian,
        samples: Samples,
        *,
        covariances: bool = True,
        first_run: int = 0,
        on_row: OnRow | None = None,
    ) -> Estimates:
        """Filter a log, or a batch of them: each row's estimate draws on the rows up to it.

        `covariances=False` keeps only standard deviations. `first_run` is the number of the
        batch's first run, which fixes the random streams. `on_row` is as in `Track.run`.
        """
        return self._over_runs(
            prior,
            samples,
            first_run,
            lambda track, log: track.run(log, covariances=covariances, on_row=on_row),
        )

    def smooth(
        self,
        prior: Gaussian,
        samples: Samples,
        *,
        covariances: bool = True,
        first_run: int = 0,
        on_row: OnRow | None = None,
    ) -> Estimates:
        """As `run`, but each row's estimate draws on all the rows. `on_row` sees the filter's."""
        return self._over_runs(
            prior,
            samples,
            first_run,
            lambda track, log: self._smooth(track, log, covariances, on_row),
        )

    def start(self, prior: Gaussian, *, first_run: int = 0) -> Track:
        """Begin a track, to feed with samples as they come."""
        self._check_belief(prior)
        return Track(self, prior, first_run)

    def resume(self, saved: Mapping[str, np.ndarray]) -> Track:
        """Take up the track that `Track.save` recorded."""
        return Track._load(self, saved)

    def predict(self, belief: Gaussian, interval: Interval) -> Gaussian:
        """Carry a belief across one interval. Raises DivergenceError where that fails."""
        start, end = float(interval.start), float(interval.end)
        if not start <= end:
            raise SetupError(f"The interval runs backwards, from {start:g} to {end:g}.")
        if start == end:
            return belief
        first, last = (self._as_inputs(value, belief) for value in interval[2:])
        interval = Interval(start, end, first, last)

        def step(inner: B) -> B:
            moved = self._predict(inner, interval, [])
            if memory := memory_of(self.model, len(inner.mean)):
                memory.commit(inner.mean[0], interval)
            return moved

        return self._apply(step, belief, end)

    def update(
        self, belief: Gaussian, time: float, measurements: ArrayLike, inputs: ArrayLike = ()
    ) -> Gaussian:
        """Take in the measurements (outputs,) or (runs, outputs) of one time."""
        values = np.atleast_1d(as_array(measurements, "The measurements"))
        samples = Samples(
            [time], values[..., None, :], self._as_inputs(inputs, belief)[..., None, :]
        )
        self._check_samples(samples, belief.runs or 1)
        values = np.broadcast_to(values, (belief.runs or 1, values.shape[-1])).copy()
        row = Row(float(time), samples.inputs[..., 0, :], values)
        return self._apply(lambda inner: self._update(inner, row, [])[0], belief, time)

    def _apply(self, step: Callable[[B], B], belief: Gaussian, time: float) -> Gaussian:
        """One step on a belief of the caller's, which remembers the fuller one behind it."""
        self._check_belief(belief)
        runs = belief.runs or 1
        inner: Any = belief._behind(self) or self._begin(belief._for_runs(runs), np.arange(runs))
        try:
            with np.errstate(all="ignore"):
                inner = step(inner)
                check_finite(inner.mean, inner.covariance, self.model.state_names)
        except RunFailure as failure:
            variable, reason = next(iter(failure.causes.values()))
            raise DivergenceError(
                f'The estimate of "{variable}" diverged at time {time:.10g}: {reason}'
            ) from None
        return Gaussian._summary(self, inner, batched=belief.runs is not None)

    def _over_runs(
        self,
        prior: Gaussian,
        samples: Samples,
        first_run: int,
        work: Callable[[Track, Samples], Estimates],
    ) -> Estimates:
        """Do all runs in one batch, or one after another where the model has memory."""
        runs = prior.runs or samples.runs
        if runs is None or memory_of(self.model) is None:
            return work(self.start(prior, first_run=first_run), samples)
        self._check_samples(samples, runs)
        priors = prior._for_runs(runs)
        parts = []
        for run in range(runs):
            tables = (t[run] if t.ndim == 3 else t for t in (samples.measurements, samples.inputs))
            measurements, inputs = tables
            own = Gaussian._of(priors.mean[run], priors.covariance[run])
            log = Samples(samples.time, measurements, inputs, samples.interpolation)
            parts.append(work(self.start(own, first_run=first_run + run), log))
        return stack_runs(parts)

    def _as_inputs(self, value: ArrayLike, belief: Gaussian) -> Array:
        inputs = np.atleast_1d(as_array(value, "The inputs"))
        _check_width("The inputs have", inputs.shape[-1], "inputs", self.model.input_names)
        if inputs.shape[:-1] not in ((), (belief.runs,)) or not np.isfinite(inputs).all():
            raise SetupError(
                "The inputs must be finite, and the same for all runs or one row each."
            )
        return inputs

    def _check_belief(self, belief: Gaussian) -> None:
        if not isinstance(belief, Gaussian):
            raise SetupError("The prior must be a Gaussian(mean, covariance).")
        _check_width("The prior has", belief.mean.shape[-1], "states", self.model.state_names)

    def _check_samples(self, samples: Samples, runs: int) -> None:
        model = self.model
        columns = samples.measurements.shape[-1]
        _check_width("The measurements have", columns, "outputs", model.output_names)
        _check_width("The inputs have", samples.inputs.shape[-1], "inputs", model.input_names)
        if samples.runs not in (None, runs):
            raise SetupError(f"The samples hold {samples.runs} runs, and the belief {runs}.")
        if runs == 0:
            raise SetupError("The batch holds no runs.")


def _check_noise(model: Model, noise: Noise) -> None:
    if not isinstance(model, Model):
        raise SetupError("That is not a model. Wrap Python functions in a FunctionModel.")
    if not isinstance(noise, Noise):
        raise SetupError("The noise must be a Noise(measurement=..., process=...).")
    if not model.state_names:
        raise SetupError("The model has no states, so there is nothing to estimate.")
    for what, matrix, kind, names in (
        ("measurement noise", noise.measurement, "outputs", model.output_names),
        ("process noise", noise.process, "states", model.state_names),
        ("diffusion", noise.diffusion, "states", model.state_names),
        ("disturbance noise", noise.disturbance, "disturbances", model.disturbance_names),
    ):
        if matrix is not None:
            _check_width(f"The {what} has", len(matrix), kind, names)


def _check_width(subject: str, width: int, kind: str, names: tuple[str, ...]) -> None:
    if width != len(names):
        listed = f" ({', '.join(names[:8])}{', ...' * (len(names) > 8)})" if names else ""
        raise SetupError(
            f"{subject} a width of {width}, but the model's {kind} number {len(names)}{listed}."
        )
