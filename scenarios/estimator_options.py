"""The `[estimators.NAME]` tables of a scenario file, and the estimators that they build."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from estimators import (
    EKF,
    MHE,
    UKF,
    Constraints,
    ContinuousEKF,
    EnKF,
    Estimator,
    Model,
    Noise,
    ParticleFilter,
    SigmaRule,
)

Differences = Annotated[
    Literal["central", "forward"],
    Field(description="The finite differences that give the Jacobians."),
]
Perturbation = Annotated[
    float,
    Field(
        ge=1e-12, le=1, description="Their step, relative to a state's size or standard deviation."
    ),
]


class CommonOptions(BaseModel):
    """The keys that every kind of estimator has."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    smooth: bool = Field(
        False, description="Let each row's estimate draw on later rows too (RTS smoother)."
    )
    gate: float | None = Field(
        None,
        gt=0,
        description="Reject a measurement more than this many standard deviations from its "
        "prediction.",
    )


class UkfOptions(CommonOptions):
    """The unscented Kalman filter."""

    kind: Literal["ukf"] = Field("ukf", description="The square-root unscented Kalman filter.")
    rule: Literal["scaled", "julier", "cubature"] = Field(
        "scaled",
        description='The sigma points: "scaled" takes alpha, beta and kappa, "julier" takes kappa.',
    )
    alpha: float = Field(1.0, gt=0, description="How far out the sigma points lie.")
    beta: float = Field(2.0, description="Extra weight on the centre; 2 suits a Gaussian.")
    kappa: float = Field(0.0, description="Added to the dimension in the spread; may be negative.")
    augmented: bool = Field(
        False, description="Draw the sigma points over states and noise together, once a step."
    )
    constraints: Literal[
        "project",
        "project-before",
        "project-after",
        "project-estimate",
        "scale-isotropic",
        "scale-anisotropic",
        "qp",
        "clip",
        "none",
    ] = Field("project", description="How the bounds and other constraints are met.")

    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        unused = {"scaled": (), "julier": ("alpha", "beta"), "cubature": ("alpha", "beta", "kappa")}
        for key in unused[self.rule]:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f'rule = "{self.rule}" takes no {key}. Use rule = "scaled".')
        return self

    def build(
        self, model: Model, noise: Noise, constraints: Constraints | None, seed: int
    ) -> Estimator:
        """The estimator that the table describes."""
        rules = {
            "scaled": SigmaRule(self.alpha, self.beta, self.kappa),
            "julier": SigmaRule.julier(self.kappa),
            "cubature": SigmaRule.cubature(),
        }
        return UKF(
            model,
            noise,
            rule=rules[self.rule],
            augmented=self.augmented,
            constraints=constraints,
            method=self.constraints,
            gate=self.gate,
        )


class EkfOptions(CommonOptions):
    """The extended Kalman filter."""

    kind: Literal["ekf"] = Field("ekf", description="The extended Kalman filter.")
    differences: Differences = "central"
    perturbation: Perturbation = 1e-4
    iterations: int = Field(
        1, ge=1, description="Above 1, linearise the outputs anew at each corrected estimate."
    )
    constraints: Literal["clip", "project-estimate", "none"] = Field(
        "clip", description="How the bounds and other constraints are met."
    )

    def build(
        self, model: Model, noise: Noise, constraints: Constraints | None, seed: int
    ) -> Estimator:
        """The estimator that the table describes."""
        return EKF(
            model,
            noise,
            differences=self.differences,
            perturbation=self.perturbation,
            iterations=self.iterations,
            constraints=constraints,
            method=self.constraints,
            gate=self.gate,
        )


class FilterOptions(CommonOptions):
    """The kinds that have no smoother."""

    constraints: Literal["respect", "none"] = Field(
        "respect", description="Whether the bounds and other constraints are met."
    )

    @model_validator(mode="after")
    def _check_smooth(self) -> Self:
        if self.smooth:
            raise ValueError('This kind has no smoother. Use kind = "ukf" or "ekf" to smooth.')
        return self

    def _arguments(self, constraints: Constraints | None) -> dict[str, Any]:
        """The keys as the estimator's own arguments."""
        own = self.model_dump(exclude={"kind", "smooth"})
        return {**own, "constraints": None if self.constraints == "none" else constraints}


class MheOptions(FilterOptions):
    """Moving-horizon estimation."""

    kind: Literal["mhe"] = Field("mhe", description="Moving-horizon estimation.")
    horizon: int = Field(10, ge=1, description="How many rows are fitted anew at each row.")
    iterations: int = Field(30, ge=1, description="The most Gauss-Newton steps for one row.")
    tolerance: float = Field(
        1e-3, ge=1e-10, le=1, description="They end at a move of this many standard deviations."
    )
    differences: Differences = "central"
    perturbation: Perturbation = 1e-4

    def build(
        self, model: Model, noise: Noise, constraints: Constraints | None, seed: int
    ) -> Estimator:
        """The estimator that the table describes."""
        return MHE(model, noise, **self._arguments(constraints))


class EnkfOptions(FilterOptions):
    """The ensemble Kalman filter."""

    kind: Literal["enkf"] = Field("enkf", description="The ensemble Kalman filter.")
    members: int = Field(100, ge=2, description="The size of the ensemble.")
    inflation: float = Field(
        1.0, ge=1, le=10, description="The factor by which the ensemble is spread at each step."
    )

    def build(
        self, model: Model, noise: Noise, constraints: Constraints | None, seed: int
    ) -> Estimator:
        """The estimator that the table describes."""
        return EnKF(model, noise, seed=seed, **self._arguments(constraints))


class ParticleOptions(FilterOptions):
    """The regularised particle filter."""

    kind: Literal["particle"] = Field("particle", description="The regularised particle filter.")
    particles: int = Field(1000, ge=10, description="The number of particles.")
    bandwidth: float | None = Field(
        None,
        ge=1e-6,
        le=1,
        description="How far resampled particles are set apart, as a share of the cloud's spread.",
    )

    def build(
        self, model: Model, noise: Noise, constraints: Constraints | None, seed: int
    ) -> Estimator:
        """The estimator that the table describes."""
        return ParticleFilter(model, noise, seed=seed, **self._arguments(constraints))


class ContinuousEkfOptions(FilterOptions):
    """The continuous-time extended Kalman filter."""

    kind: Literal["continuous-ekf"] = Field(
        "continuous-ekf", description="The continuous-time EKF, with its stability monitor."
    )
    c_max: float | None = Field(None, gt=0, description="The bound on the norm of C(t) to monitor.")
    p_min: float | None = Field(None, gt=0, description="The lower bound on P(t) to monitor.")
    p_max: float | None = Field(None, gt=0, description="The upper bound on P(t) to monitor.")
    tolerance: float = Field(
        1e-3, ge=1e-10, le=1, description="Of each row's integration, in standard deviations."
    )
    differences: Differences = "central"
    perturbation: Perturbation = 1e-4

    def build(
        self, model: Model, noise: Noise, constraints: Constraints | None, seed: int
    ) -> Estimator:
        """The estimator that the table describes."""
        return ContinuousEKF(model, noise, **self._arguments(constraints))


KINDS: dict[str, type] = {
    "ukf": UkfOptions,
    "ekf": EkfOptions,
    "mhe": MheOptions,
    "enkf": EnkfOptions,
    "particle": ParticleOptions,
    "continuous-ekf": ContinuousEkfOptions,
}

EstimatorOptions = Annotated[
    UkfOptions | EkfOptions | MheOptions | EnkfOptions | ParticleOptions | ContinuousEkfOptions,
    Field(discriminator="kind"),
]
