"""The unscented Kalman filter, additive or augmented, in square-root form."""

from __future__ import annotations

import numpy as np

from . import algebra
from .beliefs import Factored, Step
from .constraints import Constraints
from .data import Noise
from .errors import SetupError
from .evaluation import Row
from .kalman import KalmanFilter
from .model import Array, Interval, Model
from .results import Innovation, Repairs
from .rules import SigmaRule
from .sigma_constraints import METHODS, SigmaConstraints, add_pairs


class UKF(KalmanFilter):
    """The unscented Kalman filter: the moments of sigma points that went through f and h.

    The additive form adds Q and R to those moments, and draws the points anew for the update. The
    `augmented` form of the papers draws one set over states and noise together, and updates with
    the points that it propagated. Either costs 2n + 1 propagations a step, for n states and
    disturbances, and equals the Kalman filter on a linear model.

    Both are square-root filters: they carry the Cholesky factor of the covariance and update it by
    orthogonalisation. `method` is how `constraints` are met; see docs/estimators.md.

    Choose it where the model bends within the uncertainty of the estimate, or bounds matter.
    """

    _methods = METHODS

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        rule: SigmaRule | None = None,
        augmented: bool = False,
        constraints: Constraints | None = None,
        method: str = "project",
        gate: float | None = None,
    ) -> None:
        super().__init__(model, noise, constraints, method, gate)
        if not isinstance(rule, SigmaRule | None):
            raise SetupError("The rule must be a SigmaRule(alpha, beta, kappa).")
        self.rule, self.augmented = rule or SigmaRule(), augmented
        self._sigma = SigmaConstraints(self._feasible, method, augmented)
        states, drawn = self._states, self._states + self._disturbances
        process = states * (noise.process is not None or noise.diffusion is not None)
        whole = drawn + process + self._outputs * (noise.measurement is not None)
        # The rows of the noise's root that become pairs of points. Points that differ only in
        # independent measurement noise would add exactly R, so R is added instead.
        self._noise_pairs = np.r_[:process, drawn : self._width]
        counts = (drawn, drawn + len(self._noise_pairs) if augmented else self._width)
        self._shapes = {n: self.rule._shape(whole if augmented else n, n) for n in counts}

    def _predict(self, belief: Factored, interval: Interval, repairs: Repairs) -> Factored:
        points, spreads = self._draw(self._with_disturbances(belief), repairs)
        moved = self._advance(points, interval, repairs)
        noise = self._step_noise(belief, moved[:, 0], interval, repairs)
        if self.augmented:
            moved = add_pairs(moved, spreads, algebra.triangularise(noise)[0][:, self._noise_pairs])
        self._sigma.after(moved, spreads, repairs)
        centre = self._shapes[moved.shape[1] // 2][1]
        mean, rows = algebra.moments(moved, spreads, centre)
        added = None if self.augmented else noise
        root, indefinite = algebra.triangularise(rows, added, centre < 0)
        if indefinite is not None:
            repairs.append(("indefinite_covariances", indefinite))

        def before() -> tuple[Array, Array]:
            unmoved = np.zeros((1, (moved.shape[1] - points.shape[1]) // 2, points.shape[2]))
            return algebra.moments(add_pairs(points, spreads, unmoved), spreads, centre)

        predicted = self._settle(mean.copy(), root, repairs)
        predicted.step = Step(before, mean, rows, added, centre < 0)
        if self.augmented:
            predicted.cloud = moved, spreads
        return predicted

    def _update(self, belief: Factored, row: Row, repairs: Repairs) -> tuple[Factored, Innovation]:
        joint = self._joint(belief)
        points, spreads = belief.cloud or self._draw(joint, repairs)
        outputs, noise = self._measure(points, row, repairs)
        centre = self._shapes[points.shape[1] // 2][1]
        mean, rows = algebra.moments(points, spreads, centre)
        predicted, output_rows = algebra.moments(outputs, spreads, centre)
        floor = self._resolution(joint, row)
        if floor is not None:  # the large weights of a tight cloud magnify round-off
            floor *= np.maximum(1e-3 / spreads**2, 1)[:, None]
        found = algebra.correct(
            mean,
            rows,
            predicted,
            output_rows,
            noise,
            row.measurements,
            centre < 0,
            self._gate,
            floor,
        )
        if self.method == "qp":
            self._sigma.correct_each(points, outputs, spreads, centre, noise, row, found, repairs)
        return self._conclude(joint, predicted, found, repairs)

    def _draw(self, belief: Factored, repairs: Repairs) -> tuple[Array, Array]:
        """Sigma points within the constraints, and each run's spread."""
        spread = self._shapes[belief.mean.shape[1]][0]
        points, spreads = algebra.sigma_points(belief.mean, belief.root, spread)
        self._sigma.before(points, spreads, belief.root, repairs)
        return points, spreads
