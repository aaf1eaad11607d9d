"""Moving-horizon estimation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .base import Estimator
from .beliefs import Factored, WithMemory
from .constraints import Constraints
from .data import Gaussian, Noise
from .ekf import EKF
from .evaluation import Row
from .gauss_newton import GaussNewton, path_constraints
from .model import Interval, Model
from .options import check_between, check_count
from .projection import FeasibleSet
from .results import Innovation, Repairs
from .window import Linearised, Window


@dataclass(frozen=True)
class _Belief(WithMemory):
    window: Window

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.moments.arrays(), **self.window._asdict()}


class MHE(Estimator[_Belief]):
    """Moving-horizon estimation: the likeliest feasible path through the last `horizon` rows.

        minimise |x₀ - a|² over Π + Σ (|w|² over Q + |v|² over V + |e|² over R)
        subject to the model, and to the constraints at every row.

    The arrival cost (a, Π) takes in each row that leaves the window by a Kalman step linearised on
    the path, so no measurement counts twice and a linear model gives the Kalman filter. The
    covariance is the inverse Gauss-Newton Hessian, which constraints do not narrow. Innovations,
    likelihood and gate are those of one EKF step from the last estimate.

    Up to `iterations` Gauss-Newton steps are taken, until none moves a state by `tolerance`
    standard deviations. Each costs `horizon` EKF steps, and two or three are usual.

    Choose it where constraints carry information, or a poor prior misleads a Kalman filter.
    """

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        horizon: int = 10,
        iterations: int = 30,
        tolerance: float = 1e-3,
        differences: str = "central",
        perturbation: float = 1e-4,
        constraints: Constraints | None = None,
        gate: float | None = None,
    ) -> None:
        super().__init__(model, noise, constraints=constraints, gate=gate)
        check_count("The horizon", horizon, 1)
        check_count("The iterations", iterations, 1)
        check_between("The tolerance", tolerance, 1e-10, 1)
        self.horizon, self.iterations, self.tolerance = horizon, iterations, tolerance
        self._ekf = EKF(
            model,
            noise,
            differences=differences,
            perturbation=perturbation,
            constraints=constraints,
            gate=gate,
        )
        self._feasible_paths: dict[int, FeasibleSet | None] = {}

    def _begin(self, prior: Gaussian, runs: np.ndarray) -> _Belief:
        arrival = self._ekf._begin(prior, runs)
        sizes = len(self.model.input_names), len(self.model.output_names)
        return _Belief(
            arrival, Window.empty(arrival, self._ekf._with_disturbances(arrival), *sizes)
        )

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> _Belief:
        return _Belief(self._ekf._restore(arrays), Window(*(arrays[k] for k in Window._fields)))

    def _predict(self, belief: _Belief, interval: Interval, repairs: Repairs) -> _Belief:
        predicted = self._ekf._predict(belief.moments, interval, repairs)
        return _Belief(predicted, self._extend(belief.window, interval, predicted, repairs))

    def _update(self, belief: _Belief, row: Row, repairs: Repairs) -> tuple[_Belief, Innovation]:
        ekf, window = self._ekf, belief.window
        noted: Repairs = []
        innovation = ekf._update(belief.moments, row, noted)[1]
        repairs += [entry for entry in noted if entry[0] != "projected_estimates"]
        if belief.moments.step is None:
            instant = Interval(row.time, row.time, row.inputs, row.inputs)
            window = self._extend(window, instant, belief.moments, repairs)
        measurements = np.where(innovation.used, row.measurements, np.nan)
        window = window.measured(row._replace(measurements=measurements))
        if window.stages not in self._feasible_paths:
            self._feasible_paths[window.stages] = path_constraints(ekf, window.stages + 1)
        search = GaussNewton(ekf, window, self._feasible_paths[window.stages], self.tolerance)
        found = search.solve(self.iterations, repairs)
        moments = ekf._settle(found.mean, found.root, [])
        return _Belief(moments, window._replace(path=search.path)), innovation

    def _extend(
        self, window: Window, interval: Interval, guess: Factored, repairs: Repairs
    ) -> Window:
        """Add a stage. Where the window is full, its first goes into the arrival cost."""
        ekf = self._ekf
        while window.stages >= self.horizon:
            first = Linearised(ekf, window.part(0, 1), repairs)
            mean, root = first.posterior()
            arrival = mean.reshape(first.mean.shape)[:, 1, : ekf._states].copy()
            rest = window.part(1, window.stages)
            window = rest._replace(arrival_mean=arrival, arrival_root=first.last_root(root))
        feasible = ekf._settle(guess.mean.copy(), guess.root, [])
        return window.extended(interval, ekf._with_disturbances(feasible))
