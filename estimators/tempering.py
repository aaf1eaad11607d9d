"""A particle filter's update: the likelihood in stages, with resampling and a move between them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from . import algebra
from .ensemble import Streams, moments
from .model import Array
from .results import Repairs
from .subsets import count_among

EFFECTIVE = 0.5  # the share of the particles that must stay effective
STAGES = 100  # each can move the cloud by a standard deviation, or narrow it by a factor of 2.7
NARROW_STAGES = 5
FAR = 2.0  # standard deviations from the prediction
WIDENING = 1.5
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

    def log(self, points: Array, runs: np.ndarray | slice = slice(None)) -> Array:
        """The log density (runs, points)."""
        white = (points - self.mean[runs, None]) @ self.inverse[runs]
        return self.constant[runs, None] - 0.5 * np.square(white) @ np.ones(white.shape[2])


def effective_size(weights: Array) -> Array:
    """How many equal weights would be as good as these."""
    return np.square(weights.sum(axis=1)) / np.square(weights).sum(axis=1)


class Tempering:
    """Takes each run from its prediction p(x) to p(x) L(x) by way of p(x) L(x)^φ.

    The move is a Crank-Nicolson proposal, which keeps the cloud's mean and covariance, accepted by
    Metropolis' rule. That rule has L exactly, and for p the Gaussian with its moments: the one
    approximation, and it fades with the bandwidth. That is widened at each stage once the cloud
    is far from the prediction or much narrower: few predicted particles tell of p there, and a
    cloud that mixed too slowly would collapse.
    """

    def __init__(
        self, members: Array, weights: Array, fits: Array, streams: Streams, bandwidth: float
    ) -> None:
        self.predicted = members, weights
        self.members, self.weights, self.fits = members.copy(), weights.copy(), fits  # log L
        self.streams, self.bandwidths = streams, np.full(len(members), bandwidth)
        self.left = np.ones(len(members))  # 1 - φ
        self.taken = np.zeros(len(members))  # φ, which at first is too small to show in 1 - φ
        self.evidence = np.zeros(len(members))

    def run(self, likelihood: Likelihood, repairs: Repairs) -> None:
        total = len(self.members)
        runs = np.arange(total)
        runs = first = runs[self._reweigh(runs)]
        if not len(runs):
            return
        prediction = Density.fit(*(table[first] for table in self.predicted))
        for stage in range(STAGES):
            if stage >= NARROW_STAGES:
                self.bandwidths *= WIDENING
            self._renew(runs, likelihood, prediction, np.searchsorted(first, runs))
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

    def _renew(
        self, runs: np.ndarray, likelihood: Likelihood, prediction: Density, places: np.ndarray
    ) -> None:
        """Resample these runs and move their particles. They are at `places` in the prediction."""
        from scipy.special import log_ndtr, ndtr

        members, weights = self.members[runs], self.weights[runs]
        _, size, width = members.shape
        cloud, noise = (
            Density.fit(members, weights),
            self.streams.normal((size + 1, width + 1), runs),
        )
        chosen = _systematic(weights, ndtr(noise[:, size, 0]))
        members = np.take_along_axis(members, chosen[:, :, None], axis=1)
        fits = np.take_along_axis(self.fits[runs], chosen, axis=1)
        distance = prediction.constant[places] - prediction.log(cloud.mean[:, None], places)[:, 0]
        self.bandwidths[runs[2 * distance > FAR**2]] *= WIDENING
        bandwidth = np.minimum(self.bandwidths[runs], 1)[:, None, None]
        shrink = 1 - np.sqrt(1 - bandwidth**2)
        jitter = bandwidth * noise[:, :size, :width] @ cloud.root
        proposed = members + shrink * (cloud.mean[:, None] - members) + jitter
        new_fits = likelihood(proposed, members, runs)
        odds = self.taken[runs, None] * (new_fits - fits)
        odds += prediction.log(proposed, places) - prediction.log(members, places)
        odds -= cloud.log(proposed) - cloud.log(members)
        accepted = log_ndtr(noise[:, :size, width]) < odds
        self.members[runs] = np.where(accepted[:, :, None], proposed, members)
        self.fits[runs] = np.where(accepted, new_fits, fits)
        self.weights[runs] = 1 / size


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
