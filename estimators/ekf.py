"""The extended Kalman filter."""

from __future__ import annotations

import numpy as np

from . import algebra
from .beliefs import Factored, Step
from .constraints import Constraints
from .data import Noise
from .errors import SetupError, check_choice
from .evaluation import Row
from .kalman import KalmanFilter
from .model import Array, Interval, Model
from .results import Innovation, Repairs

CONVERGED = 1e-8  # an iterated update stops at a move of this many standard deviations


def check_differences(differences: str, perturbation: float) -> None:
    """Refuse finite-difference options that make no sense."""
    check_choice("a kind of finite difference", differences, ("central", "forward"))
    if not 1e-12 <= perturbation <= 1:
        raise SetupError(f"The perturbation must lie between 1e-12 and 1, but is {perturbation}.")


class EKF(KalmanFilter):
    """The extended Kalman filter: f and h linearised at the estimate.

        P⁻ = F P Fᵀ + G V Gᵀ + Q,    S = H P⁻ Hᵀ + D V Dᵀ + R,    K = P⁻ Hᵀ S⁻¹,
        P = (I - KH) P⁻ (I - KH)ᵀ + K (D V Dᵀ + R) Kᵀ    (Joseph's form, kept as a square root).

    The Jacobians are finite differences, "central" (2n + 1 points) or "forward" (n + 1), with a
    step of `perturbation` times the larger of each state's size and standard deviation.
    `iterations` above 1 linearises h anew at each corrected estimate: the iterated EKF. `method`
    is how `constraints` are met: "clip", "project-estimate" or "none".

    Choose it where the model is close to linear across the uncertainty of the estimate.
    """

    _methods = ("clip", "project-estimate", "none")

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        differences: str = "central",
        perturbation: float = 1e-4,
        iterations: int = 1,
        constraints: Constraints | None = None,
        method: str = "clip",
        gate: float | None = None,
    ) -> None:
        super().__init__(model, noise, constraints, method, gate)
        check_differences(differences, perturbation)
        if not isinstance(iterations, int | np.integer) or iterations < 1:
            raise SetupError(f"The iterations must be a whole number from 1, not {iterations}.")
        self.differences, self.perturbation, self.iterations = differences, perturbation, iterations
        widths = (self._states + self._disturbances, self._width)
        self._limits_of = {width: self._limits[:, :width].copy() for width in widths}

    def _predict(self, belief: Factored, interval: Interval, repairs: Repairs) -> Factored:
        start = self._with_disturbances(belief)
        points = self._perturb(start.mean, start.root)
        mean, transition = algebra.slopes(points, self._advance(points, interval, repairs))
        rows = start.root @ transition
        noise = self._step_noise(belief, mean, interval, repairs)
        predicted = self._settle(mean.copy(), algebra.triangularise(rows, noise)[0], repairs)
        predicted.step = Step(lambda: (start.mean, start.root), mean, rows, noise, False)
        return predicted

    def _update(self, belief: Factored, row: Row, repairs: Repairs) -> tuple[Factored, Innovation]:
        joint = self._joint(belief)
        mean, root = joint.mean, joint.root
        floor = self._resolution(joint, row)
        points = self._perturb(mean, root)
        outputs, noise = self._measure(points, row, repairs)
        predicted, sensitivity = algebra.slopes(points, outputs)
        found = algebra.correct(
            mean,
            root,
            predicted,
            root @ sensitivity,
            noise,
            row.measurements,
            False,
            self._gate,
            floor,
        )
        if self.iterations > 1:
            self._iterate(joint, row, found, floor, repairs)
        return self._conclude(joint, predicted, found, repairs)

    def _iterate(
        self,
        joint: Factored,
        row: Row,
        found: algebra.Correction,
        floor: Array | None,
        repairs: Repairs,
    ) -> None:
        """Gauss-Newton on the corrected mean and root, in place; the innovation stays the first."""
        measurements = np.where(found.used, row.measurements, np.nan)
        going = np.asarray(found.used.any(axis=1))
        for _ in range(self.iterations - 1):
            if not going.any():
                break
            guess = np.where(going[:, None], found.mean, joint.mean)
            self._confine(guess, found.root, [])
            points = self._perturb(guess, joint.root)
            retried: Repairs = []
            outputs, noise = self._measure(points, row, retried)
            repairs += [(kind, counts * going) for kind, counts in retried]
            value, sensitivity = algebra.slopes(points, outputs)
            predicted = value + ((joint.mean - guess)[:, None] @ sensitivity)[:, 0]
            rows = joint.root @ sensitivity
            better = algebra.correct(
                joint.mean, joint.root, predicted, rows, noise, measurements, floor=floor
            )
            moved = np.abs(better.mean - found.mean)
            found.mean[going], found.root[going] = better.mean[going], better.root[going]
            going &= (moved > CONVERGED * np.sqrt(np.square(better.root).sum(axis=1))).any(axis=1)

    def _perturb(self, mean: Array, root: Array) -> Array:
        limits = self._limits_of[mean.shape[1]]
        return algebra.perturb(mean, root, limits, self.perturbation, self.differences == "central")
