"""The `[estimators.NAME]` tables of a scenario file, and the estimators that they build."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from estimators import EKF, UKF, Constraints, Estimator, Model, Noise, SigmaRule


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
    differences: Literal["central", "forward"] = Field(
        "central", description="The finite differences that give the Jacobians."
    )
    perturbation: float = Field(
        1e-4,
        ge=1e-12,
        le=1,
        description="Their step, relative to a state's size or standard deviation.",
    )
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


KINDS: dict[str, type] = {
    "ukf": UkfOptions,
    "ekf": EkfOptions,
}

EstimatorOptions = Annotated[
    UkfOptions | EkfOptions,
    Field(discriminator="kind"),
]
