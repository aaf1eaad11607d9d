"""Sigma-point rules: how far out the points lie, and how their centre counts."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .errors import SetupError


@dataclass(frozen=True)
class SigmaRule:
    """The scaled rule: in n dimensions, 2n points at α√(n + κ) standard deviations, and the mean.

    With λ = α²(n + κ) - n, the outer points weigh 1/(2(n + λ)) and the centre λ/(n + λ), plus
    1 - α² + β in the covariance. β = 2 suits a Gaussian. A small α keeps the points close to the
    mean; use it where the model holds only nearby.
    """

    alpha: float = 1.0
    beta: float = 2.0
    kappa: float = 0.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.alpha, self.beta, self.kappa))) or self.alpha <= 0:
            raise SetupError(f"{self} needs finite parameters, and an alpha above 0.")

    @classmethod
    def julier(cls, kappa: float) -> SigmaRule:
        """Julier's rule. κ = 3 - n matches a Gaussian's kurtosis, and may be negative."""
        return cls(1.0, 0.0, kappa)

    @classmethod
    def cubature(cls) -> SigmaRule:
        """The spherical-radial cubature rule: 2n equal weights, and none on the centre."""
        return cls(1.0, 0.0, 0.0)

    def _shape(self, dimension: int, pairs: int) -> tuple[float, float]:
        """The spread and the centre term for `algebra.moments`, given that many pairs of points.

        Pairs are fewer than dimensions where those that only add noise are left out.
        """
        if dimension + self.kappa <= 0:
            raise SetupError(
                f"kappa = {self.kappa:g} must be above {-dimension}, since the sigma points span "
                f"{dimension} dimensions. The augmented form counts the noise among them."
            )
        spread = self.alpha * math.sqrt(dimension + self.kappa)
        return spread, self.beta + self.alpha**2 * (dimension - pairs + self.kappa) / pairs
