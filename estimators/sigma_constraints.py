"""The ways in which a UKF keeps its sigma points within constraints."""

from __future__ import annotations

import numpy as np

from . import algebra
from .beliefs import widen
from .evaluation import Row
from .model import Array
from .projection import FeasibleSet
from .results import Repairs

SCALING = ("scale-isotropic", "scale-anisotropic")
BEFORE = ("project", "project-before", "qp", *SCALING)
AFTER = ("project", "project-after", "qp")
METHODS = (*dict.fromkeys(BEFORE + AFTER), "project-estimate", "clip", "none")

LEAST_SCALE = 0.01  # to shrink more, the mean must lie on a bound: project instead


def add_pairs(points: Array, spreads: Array, rows: Array) -> Array:
    """The cloud with a further pair of points about its centre for each of the rows."""
    runs, count, width = points.shape
    offsets = spreads[:, None, None] * rows
    cloud = np.empty((runs, count + 2 * rows.shape[1], width))
    cloud[:, :count] = points
    cloud[:, count::2] = points[:, :1] + offsets
    cloud[:, count + 1 :: 2] = points[:, :1] - offsets
    return cloud


class SigmaConstraints:
    """One method's treatment of sigma points, which it moves in place."""

    def __init__(self, feasible: FeasibleSet | None, method: str, reused: bool) -> None:
        self.method = method
        self.feasible = feasible
        self.acts_before = method in BEFORE
        self.acts_after = method in AFTER or (reused and method in SCALING)

    def before(self, points: Array, spreads: Array, root: Array, repairs: Repairs) -> None:
        """Treat points that were just drawn, before the model sees them."""
        feasible = self.feasible
        if feasible is None or not self.acts_before:
            return
        if self.method in SCALING and not feasible.within_bounds(points):
            self._scale(feasible.reach(points), points, spreads, repairs)
        if (moved := feasible.project(points, root)) is not None:
            repairs.append(("projected_points", moved))

    def after(self, points: Array, spreads: Array, repairs: Repairs) -> None:
        """Treat points that were just propagated."""
        feasible = self.feasible
        if feasible is None or not self.acts_after:
            return
        rows = points if feasible.is_box else algebra.moments(points, spreads, 0.0)[1]
        if (moved := feasible.project(points, rows)) is not None:
            repairs.append(("projected_points", moved))

    def _scale(self, reach: Array, points: Array, spreads: Array, repairs: Repairs) -> None:
        """Draw points in along their rays: each as far as it must, or all alike.

        Scaling all alike is the scaled transform with a smaller α, so the covariance is kept.
        """
        reach = np.where(reach < 1, reach * (1 - 1e-12), 1)
        if self.method == "scale-isotropic":
            least = reach.min(axis=1)
            least[least < LEAST_SCALE] = 1
            spreads *= least
            reach[:, 1:] = least[:, None]
        reach[reach < LEAST_SCALE] = 1
        scaled = reach < 1
        nearer = points[:, :1] + reach[:, :, None] * (points - points[:, :1])
        points[scaled] = nearer[scaled]
        repairs.append(("scaled_points", scaled.sum(axis=1)))

    def correct_each(
        self,
        points: Array,
        outputs: Array,
        spreads: Array,
        centre: float,
        noise: Array | None,
        row: Row,
        found: algebra.Correction,
        repairs: Repairs,
    ) -> None:
        """Kolås' correction, which replaces the mean and root in `found` where constraints bind.

        Each point χ minimises |y - h(χ)|² over R plus |χ - χ⁻|² over P⁻ within the constraints.
        With h linearised statistically, that quadratic programme is the point's own Kalman
        correction, projected in the metric of the corrected covariance.
        """
        if self.feasible is None:
            return
        used, given = found.used[:, None], outputs.shape[2]
        noise = used * (np.empty((1, 0, given)) if noise is None else noise)
        joint = algebra.moments(np.concatenate([used * outputs, points], axis=2), spreads, centre)[
            1
        ]
        joint = np.concatenate([joint, widen(noise, joint.shape[2])], axis=1)
        gain = algebra.regress(joint, given, np.zeros(given), centre < 0)[0]
        corrected = points + np.where(used, row.measurements[:, None] - outputs, 0) @ gain
        cloud = add_pairs(corrected, spreads, noise @ gain)
        moved = self.feasible.project_likeliest(cloud, found.root)
        if moved is None:
            return
        moved = moved * found.used.any(axis=1)
        for run in np.flatnonzero(moved):
            own, spread = cloud[run : run + 1], spreads[run : run + 1]
            term = centre + spread[0] ** 2 * (1 / (own.shape[1] // 2) - 1 / (points.shape[1] // 2))
            found.mean[run], rows = algebra.moments(own, spread, term)
            found.root[run] = algebra.triangularise(rows, None, term < 0)[0]
        repairs.append(("projected_points", moved))
