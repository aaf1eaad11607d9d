"""What an estimator is given: a prior, the noise, and the samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import algebra
from .errors import SetupError, check_choice
from .model import Array

if TYPE_CHECKING:
    from .base import Belief

ROUND_OFF = 1e-8  # how far, as a correlation, a covariance may be from symmetric and semi-definite


def as_array(value: ArrayLike, what: str) -> Array:
    """A C-ordered copy in double precision. Masked cells become NaN."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise SetupError(f"{what} must be an array of numbers: {error}") from None


def as_covariance(value: ArrayLike, what: str, *, batched: bool = False) -> Array:
    """A symmetric, positive semi-definite matrix, from one or from a vector of variances."""
    matrix = as_array(value, what)
    if matrix.ndim < 2:
        matrix = np.diag(np.atleast_1d(matrix))
    if matrix.ndim > 2 + batched or matrix.shape[-1] != matrix.shape[-2]:
        raise SetupError(f"{what} must be a square matrix, but has the shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise SetupError(f"{what} holds NaN or infinity. Give a large finite variance instead.")
    variance = np.diagonal(matrix, axis1=-2, axis2=-1)
    if (variance < 0).any():
        raise SetupError(f"{what} has a negative variance, {variance.min():g}, on its diagonal.")
    std = np.sqrt(variance)
    slack = ROUND_OFF * std[..., :, None] * std[..., None, :]
    if (np.abs(matrix - matrix.mT) > slack).any():
        raise SetupError(f"{what} is not symmetric.")
    matrix = (matrix + matrix.mT) / 2
    stack = matrix if matrix.ndim == 3 else matrix[None]
    if (np.abs(algebra.covariance(algebra.square_root(stack)) - stack) > 100 * slack).any():
        raise SetupError(
            f"{what} is not positive semi-definite: its correlations are too strong for its "
            "variances."
        )
    return matrix


class Gaussian:
    """A mean (states,) and a covariance (states, states), each with or without a runs axis first.

    A vector in place of the covariance gives the variances. Zero and singular covariances are
    allowed.
    """

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.mean = np.atleast_1d(as_array(mean, "The mean"))
        self.covariance = as_covariance(covariance, "The covariance", batched=True)
        self._source: tuple[object, Belief] | None = None
        leading = {self.mean.shape[:-1], self.covariance.shape[:-2]} - {()}
        size = self.mean.shape[-1]
        if self.mean.ndim > 2 or size != self.covariance.shape[-1] or len(leading) > 1:
            raise SetupError(
                f"A mean of the shape {self.mean.shape} does not go with a covariance of the shape "
                f"{self.covariance.shape}. Give (states,) and (states, states), or runs of either."
            )
        if not np.isfinite(self.mean).all():
            raise SetupError("The mean holds NaN or infinity.")

    @classmethod
    def _of(cls, mean: Array, covariance: Array) -> Gaussian:
        """Moments that need no checking."""
        gaussian = cls.__new__(cls)
        gaussian.mean, gaussian.covariance, gaussian._source = mean, covariance, None
        return gaussian

    @classmethod
    def _summary(cls, owner: object, belief: Belief, *, batched: bool) -> Gaussian:
        """The moments of an estimator's belief, from which that estimator can go on."""
        runs = slice(None) if batched else 0
        gaussian = cls._of(belief.mean[runs].copy(), belief.covariance[runs].copy())
        gaussian._source = (owner, belief)
        return gaussian

    def _behind(self, owner: object) -> Belief | None:
        """The belief that this summarises, unless it is another's or the moments were edited."""
        if self._source is None or self._source[0] is not owner:
            return None
        belief = self._source[1]
        same = (belief.mean == self.mean).all() and (belief.covariance == self.covariance).all()
        return belief if same else None

    @property
    def std(self) -> Array:
        """The standard deviation of each state."""
        return np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))

    @property
    def runs(self) -> int | None:
        """The length of the runs axis, or None without one."""
        leading = self.mean.shape[:-1] or self.covariance.shape[:-2]
        return leading[0] if leading else None

    def _for_runs(self, runs: int) -> Gaussian:
        size = self.mean.shape[-1]
        return Gaussian._of(
            np.broadcast_to(self.mean, (runs, size)).copy(),
            np.broadcast_to(self.covariance, (runs, size, size)).copy(),
        )

    def __repr__(self) -> str:
        return f"Gaussian(mean={self.mean!r}, covariance={self.covariance!r})"


class Noise:
    """The covariances of the noise v, w and e in

        x[k] = f(x[k-1], u, v[k]) + w[k],    y[k] = h(x[k], u, v[k]) + e[k].

    Each is a matrix or a vector of variances, may be singular, and is zero where it is left out.

    - `measurement` (outputs, outputs): of e.
    - `process` (states, states): of w, added once for each step, whatever its length.
    - `diffusion` (states, states): the spectral density of white noise on dx/dt. It adds to w what
      the dynamics make of it over the step.
    - `cross` (states, outputs): E[w[k] e[k]ᵀ], between the `process` noise of the step that leads
      to a row and the measurement noise of that row.
    - `disturbance` (disturbances, disturbances): of v, which is drawn once for each row and acts
      on the step that leads to the row and on the row's outputs.
    """

    def __init__(
        self,
        measurement: ArrayLike | None = None,
        process: ArrayLike | None = None,
        diffusion: ArrayLike | None = None,
        cross: ArrayLike | None = None,
        disturbance: ArrayLike | None = None,
    ) -> None:
        def checked(value: ArrayLike | None, what: str) -> Array | None:
            return None if value is None else as_covariance(value, f"The {what} covariance")

        self.measurement = checked(measurement, "measurement noise")
        self.process = checked(process, "process noise")
        self.diffusion = checked(diffusion, "diffusion")
        self.disturbance = checked(disturbance, "disturbance")
        self.cross = None if cross is None else self._checked_cross(cross)

    def _checked_cross(self, value: ArrayLike) -> Array:
        cross = np.atleast_2d(as_array(value, "The cross covariance"))
        if self.process is None or self.measurement is None:
            raise SetupError("A cross covariance needs both process and measurement noise.")
        shape = (len(self.process), len(self.measurement))
        if cross.shape != shape:
            raise SetupError(
                f"The cross covariance must have the shape (states, outputs) = {shape}, but has "
                f"{cross.shape}."
            )
        joint = np.block([[self.process, cross], [cross.T, self.measurement]])
        as_covariance(joint, "The joint covariance of process and measurement noise")
        return cross

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Noise({', '.join(given)})"


class Samples:
    """A log: `time` (rows,), `measurements` (rows, outputs) and `inputs` (rows, inputs).

    Measurements and inputs may each have a runs axis first; a vector is one column. NaN means
    "not measured". Time may repeat, and never falls. `interpolation` says how the inputs move
    between rows, "hold" or "linear", for all of them or for each.
    """

    def __init__(
        self,
        time: ArrayLike,
        measurements: ArrayLike,
        inputs: ArrayLike | None = None,
        interpolation: str | Sequence[str] = "hold",
    ) -> None:
        self.time = _checked_time(time)
        rows = len(self.time)
        self.measurements = _as_table(measurements, rows, "The measurements")
        self.inputs = _as_table(
            np.empty((rows, 0)) if inputs is None else inputs, rows, "The inputs"
        )
        _refuse(np.isinf(self.measurements), "measurements", 'is infinite. NaN is "not measured"')
        _refuse(~np.isfinite(self.inputs), "inputs", "is not finite. Every row needs its inputs")
        if len({self.measurements.shape[:-2], self.inputs.shape[:-2]} - {()}) > 1:
            raise SetupError(
                f"The measurements hold {len(self.measurements)} runs, and the inputs "
                f"{len(self.inputs)}."
            )
        self.interpolation = _checked_interpolation(interpolation, self.inputs.shape[-1])

    @property
    def runs(self) -> int | None:
        """The length of the runs axis, or None without one."""
        leading = self.measurements.shape[:-2] or self.inputs.shape[:-2]
        return leading[0] if leading else None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> Samples:
        """Some of the rows, such as `samples[:100]`."""
        return Samples(
            self.time[rows],
            self.measurements[..., rows, :],
            self.inputs[..., rows, :],
            self.interpolation,
        )


def _checked_time(value: ArrayLike) -> Array:
    time = as_array(value, "The time")
    if time.ndim != 1:
        raise SetupError(f"The time must be a vector, but has the shape {time.shape}.")
    if not np.isfinite(time).all():
        raise SetupError(f"The time of row {np.argmin(np.isfinite(time))} is not finite.")
    falls = time[1:] < time[:-1]
    if falls.any():
        row = int(np.argmax(falls)) + 1
        raise SetupError(
            f"The time falls from {time[row - 1]:.15g} to {time[row]:.15g} at row {row}. "
            "Sort the rows by time."
        )
    return time


def _as_table(value: ArrayLike, rows: int, what: str) -> Array:
    table = as_array(value, what)
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim not in (2, 3) or table.shape[-2] != rows:
        raise SetupError(
            f"{what} must have the shape ({rows}, columns) or (runs, {rows}, columns), to go with "
            f"the time, but have {table.shape}."
        )
    return table


def _refuse(bad: np.ndarray, what: str, fault: str) -> None:
    if bad.any():
        *_, row, column = np.argwhere(bad)[0]
        raise SetupError(f"Row {row}, column {column} of the {what} {fault}.")


def _checked_interpolation(value: str | Sequence[str], inputs: int) -> tuple[str, ...]:
    for kind in [value] if isinstance(value, str) else value:
        check_choice("a kind of interpolation", kind, ("hold", "linear"))
    kinds = (value,) * inputs if isinstance(value, str) else tuple(value)
    if len(kinds) != inputs:
        raise SetupError(f"There are {inputs} inputs, but {len(kinds)} kinds of interpolation.")
    return kinds
