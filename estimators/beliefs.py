"""The belief of a Kalman filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import algebra
from .model import Array


class Step(NamedTuple):
    """The joint distribution of the states before a step and after it, for the smoother."""

    before: Callable[[], tuple[Array, Array]]  # gives the mean and rows, the states first
    after: Array  # the mean of z, before any constraint moved it
    after_rows: Array  # row for row with those of `before`
    noise: Array | None  # further rows of z alone
    negative: bool


class Factored:
    """A mean (runs, states), and the upper triangular root U of the covariance UᵀU."""

    __slots__ = ("cloud", "joint", "mean", "root", "step")

    def __init__(self, mean: Array, root: Array) -> None:
        self.mean = mean
        self.root = root
        self.joint: Factored | None = None  # over the states and the noise that goes with them
        self.step: Step | None = None  # set by a prediction, and not by an update
        self.cloud: tuple[Array, Array] | None = None  # predicted sigma points, and their spread

    @property
    def covariance(self) -> Array:
        return algebra.covariance(self.root)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"mean": self.mean, "root": self.root}


@dataclass(frozen=True)
class WithMemory:
    """The base of a belief that holds more of the past than its moments."""

    moments: Factored

    @property
    def mean(self) -> Array:
        return self.moments.mean

    @property
    def covariance(self) -> Array:
        return self.moments.covariance


def widen(array: Array, width: int) -> Array:
    """The array with columns of zeros added on the right."""
    if array.shape[-1] == width:
        return array
    wider = np.zeros((*array.shape[:-1], width))
    wider[..., : array.shape[-1]] = array
    return wider


def block_diagonal(first: Array, second: Array) -> Array:
    """The root for two independent vectors. The second may have one run for all."""
    runs, size, _ = first.shape
    root = np.zeros((runs, size + second.shape[1], size + second.shape[2]))
    root[:, :size, :size], root[:, size:, size:] = first, second
    return root
