"""A particle filter's update: the likelihood in stages, with resampling and a move between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from . import algebra
from .ensemble import Streams, moments
from .model import Array
from .results import Innovation, Repairs
from .subsets import count_among

EFFECTIVE = 0.5  # the share of the particles that must stay effective
STAGES = 100  # each can move the cloud by a standard deviation, or narrow it by a factor of 2.7
REACH = 0.6  # times log(particles): the stages, or squared deviations, that the prediction covers
BOLD_MOVES = 2
BOLD_BANDWIDTH = 0.9
BISECTIONS = 12
LEAST_POWER = 1e-40

Likelihood = Callable[[Array, Array, np.ndarray], Array]
"""The log-likelihood of proposed points, given also the present ones and the runs they are of."""


class Density:
    """A Gaussian for each run. It ignores the columns whose row of the root is zero."""

    def __init__(self, mean: Array, root: Array) -> None:
        diagonal = root.diagonal(0, 1, 2)
        kept = diagonal != 0
        std = np.sqrt(np.square(root).sum(axis=1, keepdims=True)) + ~kept[:, None]
        unit = np.where(kept[:, None], root / std, np.eye(root.shape[1]))
        self.mean, self.root = mean, root
        self.inverse = np.linalg.inv(unit) * kept[:, None] / std.mT
        self.constant = -np.log(np.where(kept, math.sqrt(2 * math.pi) * diagonal, 1)).sum(axis=1)

    @classmethod
    def fit(cls, members: Array, weights: Array) -> Density:
        mean, rows = moments(members, weights)
        root = algebra.triangularise(rows)[0]
        round_off = 1e-9 * np.sqrt(np.square(root).sum(axis=1)) + 1e-14 * np.abs(mean)
        return cls(mean, algebra.triangularise(root, floor=round_off)[0])

    def squares(self, points: Array, runs: np.ndarray | slice = slice(None)) -> Array:
        """The squared distances (runs, points) from the mean, in standard deviations."""
        white = (points - self.mean[runs, None]) @ self.inverse[runs]
        return np.square(white) @ np.ones(white.shape[2])

    def log(self, points: Array, runs: np.ndarray | slice = slice(None)) -> Array:
        return self.constant[runs, None] - self.squares(points, runs) / 2


def effective_size(weights: Array) -> Array:
    """How many equal weights would be as good as these."""
    return np.square(weights.sum(axis=1)) / np.square(weights).sum(axis=1)


class Tempering:
    """Takes each run from its prediction p(x) to p(x) L(x) by way of p(x) L(x)^φ.

    The move is a Crank-Nicolson proposal, which keeps the cloud's mean and covariance, accepted by
    Metropolis' rule. That rule has L exactly, and for p the Gaussian with its moments: the one
    approximation, and it fades with the bandwidth. After a surprising row, or once the cloud is far
    from the prediction or much narrower, few predicted particles tell of p there, and small moves
    would let the cloud collapse; bold ones are then added.
    """

    def __init__(
        self, members: Array, weights: Array, fits: Array, streams: Streams, bandwidth: float
    ) -> None:
        self.predicted = members, weights
        self.members, self.weights, self.fits = members.copy(), weights.copy(), fits  # log L
        self.streams, self.bandwidth = streams, bandwidth
        self.reach = REACH * math.log(members.shape[1])
        self.left = np.ones(len(members))  # 1 - φ
        self.taken = np.zeros(len(members))  # φ, which at first is too small to show in 1 - φ
        self.evidence = np.zeros(len(members))

    @cached_property
    def prediction(self) -> Density:
        return Density.fit(*self.predicted)

    def run(self, likelihood: Likelihood, innovation: Innovation, repairs: Repairs) -> None:
        total, freedom = len(self.members), innovation.used.sum(axis=1)
        surprised = innovation.nis > freedom + self.reach * np.sqrt(freedom)
        runs = np.arange(total)
        for stage in range(STAGES):
            if stage:
                self._renew(runs, likelihood, surprised[runs] | (stage > 1 + self.reach))
            runs = runs[self._reweigh(runs)]
            if not len(runs):
                return
        repairs.append(count_among("unfinished_updates", np.ones(len(runs)), runs, total))

    def _reweigh(self, runs: np.ndarray) -> np.ndarray:
        """Take in as much of the likelihood as the weights can bear. Marks the runs with more."""
        weights, fits = self.weights[runs], self.fits[runs]
        fits = np.where(weights > 0, np.maximum(fits, -1e300), -1e300)
        best = fits.max(axis=1)
        fits -= best[:, None]
        power, needed = self.left[runs], EFFECTIVE * weights.shape[1]
        heavier = weights * np.exp(power[:, None] * fits)
        more = effective_size(heavier) < needed
        if more.any():
            power[more] = _bearable(weights[more], fits[more], power[more], needed)
            heavier[more] = weights[more] * np.exp(power[more, None] * fits[more])
        mass = heavier.sum(axis=1)
        self.weights[runs] = heavier / mass[:, None]
        self.evidence[runs] += np.log(mass) + power * best
        self.left[runs] -= power
        self.taken[runs] += power
        return more

    def _renew(self, runs: np.ndarray, likelihood: Likelihood, bold: np.ndarray) -> None:
        """Resample these runs and move their particles, boldly too where marked or far out."""
        from scipy.special import ndtr

        cloud = Density.fit(self.members[runs], self.weights[runs])
        chosen = _systematic(self.weights[runs], ndtr(self.streams.normal((), runs)))
        self.members[runs] = self.members[runs[:, None], chosen]
        self.fits[runs] = self.fits[runs[:, None], chosen]
        self.weights[runs] = 1 / chosen.shape[1]
        self._move(runs, likelihood, cloud, self.bandwidth)
        far = self.prediction.squares(cloud.mean[:, None], runs)[:, 0] > self.reach
        runs = runs[far | bold]
        for _ in range(BOLD_MOVES if len(runs) else 0):
            cloud = Density.fit(self.members[runs], self.weights[runs])
            wider = Density(cloud.mean, cloud.root * (1 + 0.7 / math.sqrt(cloud.mean.shape[1])))
            self._move(runs, likelihood, wider, BOLD_BANDWIDTH)

    def _move(
        self, runs: np.ndarray, likelihood: Likelihood, about: Density, bandwidth: float
    ) -> None:
        """One Metropolis step, whose proposal would leave the Gaussian `about` as it is."""
        from scipy.special import log_ndtr

        members, fits = self.members[runs], self.fits[runs]
        _, size, width = members.shape
        noise = self.streams.normal((size, width + 1), runs)
        pull = (1 - math.sqrt(1 - bandwidth**2)) * (about.mean[:, None] - members)
        proposed = members + pull + noise[:, :, :width] @ (bandwidth * about.root)
        new_fits = likelihood(proposed, members, runs)
        odds = self.taken[runs, None] * (new_fits - fits)
        odds += (about.squares(proposed) - self.prediction.squares(proposed, runs)) / 2
        odds -= (about.squares(members) - self.prediction.squares(members, runs)) / 2
        accepted = log_ndtr(noise[:, :, width]) < odds
        self.members[runs] = np.where(accepted[:, :, None], proposed, members)
        self.fits[runs] = np.where(accepted, new_fits, fits)


def _bearable(weights: Array, fits: Array, most: Array, needed: float) -> Array:
    """About the power of the likelihood at which `needed` particles stay effective."""
    low, high = np.full(len(most), math.log(LEAST_POWER)), np.log(most)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        enough = effective_size(weights * np.exp(np.exp(middle)[:, None] * fits)) >= needed
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return np.exp(low)


def _systematic(weights: Array, offsets: Array) -> np.ndarray:
    """The particles (runs, particles) under a comb of evenly spaced teeth."""
    runs, size = weights.shape
    edges = np.cumsum(weights, axis=1)
    teeth = np.ceil(size * (edges / edges[:, -1:]) - offsets.clip(0, 1 - 1e-9)[:, None])
    counts = np.diff(teeth.astype(int), axis=1, prepend=0)
    return np.repeat(np.tile(np.arange(size), runs), counts.ravel()).reshape(runs, size)
