"""Learning a UKF's sigma-point rule from data, by Gaussian-process optimisation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from .data import Gaussian, Samples, as_array
from .errors import DivergenceError, SetupError
from .model import Array
from .options import check_count
from .results import Estimates
from .rules import SigmaRule
from .ukf import UKF

Range = tuple[float, float]

PROPOSALS = 1000  # points at which the confidence bound is compared, far and near alike
REFIT = 6  # the kernel's length scales are fitted anew after this many candidates


class LearnedRule(NamedTuple):
    """The best rule and its score, and every candidate with its score in the order tried."""

    rule: SigmaRule
    log_likelihood: float
    trials: tuple[tuple[SigmaRule, float], ...]


def learn_sigma_rule(
    ukf: UKF,
    prior: Gaussian,
    samples: Samples,
    *,
    alpha: Range = (0.01, 1.0),
    beta: Range = (0.0, 4.0),
    kappa: Range = (0.0, 3.0),
    evaluations: int = 60,
    exploration: float = 2.0,
    seed: int = 0,
    on_trial: Callable[[SigmaRule, float], object] | None = None,
) -> LearnedRule:
    """The (α, β, κ) within the ranges under which `ukf` finds the samples likeliest.

    Liu's Algorithm 1. A candidate's score l is the log marginal likelihood, summed over the runs,
    of `ukf` with that rule and its constraints active. The filter's own rule and a Sobol design
    come first. Each later candidate maximises E[l] + exploration · √Var[l] under a Gaussian
    process fitted to the scores so far. A candidate that breaks the filter scores minus infinity.

    Costs `evaluations` passes over the samples; `on_trial(rule, score)` is called after each.
    """
    if not isinstance(ukf, UKF):
        raise SetupError(f"Only a UKF has a sigma-point rule, and that is a {type(ukf).__name__}.")
    check_count("The number of evaluations", evaluations, 1)
    check_count("The seed", seed, 0)
    if not 0 <= exploration < math.inf:
        raise SetupError(f"The exploration must be finite and 0 or more, not {exploration}.")
    low, high = _checked_ranges(alpha=alpha, beta=beta, kappa=kappa)
    ukf.start(prior)._admit(samples)
    if np.isnan(samples.measurements).all():
        raise SetupError("The samples hold no measurements to learn from.")
    own = np.clip(astuple(ukf.rule), low, high)
    search = _Search(low, high, own, evaluations, exploration, seed)
    trials, complaint = [], ""
    for _ in range(evaluations if (high > low).any() else 1):
        rule = SigmaRule(*search.propose().tolist())
        try:
            score = _score(_with_rule(ukf, rule).run(prior, samples, covariances=False), ukf.gate)
        except (SetupError, DivergenceError) as error:
            score, complaint = -math.inf, str(error)
        search.scores.append(score)
        trials.append((rule, score))
        if on_trial:
            on_trial(rule, score)
    rule, score = max(trials, key=lambda trial: trial[1])
    if score == -math.inf:
        raise DivergenceError(f"Every candidate rule broke the filter. The last: {complaint}")
    return LearnedRule(rule, score, tuple(trials))


def _checked_ranges(**ranges: Range) -> Array:
    for name, given in ranges.items():
        ends = as_array(given, f"The range of {name}")
        if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] > ends[1]:
            raise SetupError(f"The range of {name} must be a finite (low, high), not {given}.")
    if ranges["alpha"][0] <= 0:
        raise SetupError("The range of alpha must start above 0.")
    return np.array(list(ranges.values()), dtype=float).T


def _with_rule(ukf: UKF, rule: SigmaRule) -> UKF:
    kept = ("augmented", "constraints", "method", "gate")
    return UKF(ukf.model, ukf.noise, rule=rule, **{name: getattr(ukf, name) for name in kept})


def _score(estimates: Estimates, gate: float | None) -> float:
    """The log-likelihood, in which a rejected measurement counts as if it lay on the gate.

    Were it left out, a rule could gain by rejecting what it predicts badly.
    """
    estimates.raise_if_diverged()
    score = float(np.sum(estimates.log_likelihood))
    if gate is not None:
        std = estimates.innovation_std
        rejected = (std > 0) & (np.abs(estimates.innovation) > gate * std)
        std = np.abs(estimates.innovation[rejected]) / gate
        score -= float(np.sum(np.log(std) + (gate**2 + math.log(2 * math.pi)) / 2))
    return score


class _Search:
    """Proposes points of a box, one at a time. The caller appends each one's score."""

    def __init__(
        self, low: Array, high: Array, first: Array, budget: int, exploration: float, seed: int
    ) -> None:
        from scipy.stats import qmc
        from sklearn.gaussian_process import kernels

        self.low, self.high, self.first, self.exploration = low, high, first, exploration
        self.free = high > low
        self.random = np.random.default_rng(seed)
        self.design = qmc.Sobol(3, seed=self.random).random(16)[: max(budget // 4, 2)]
        self.tried: list[Array] = []  # in the unit cube
        self.scores: list[float] = []
        shape = kernels.Matern(np.full(3, 0.5), (0.03, 30), nu=2.5)
        self.kernel: Any = 1.0 * shape + kernels.WhiteKernel(1e-3, (1e-6, 0.3))

    def propose(self) -> Array:
        count, span = len(self.tried), self.high - self.low
        if count == 0:
            self.tried.append((self.first - self.low) / np.where(self.free, span, 1))
            return self.first
        point = self.design[count - 1] if count <= len(self.design) else self._most_promising()
        self.tried.append(point * self.free)
        return np.minimum(self.low + point * span, self.high)

    def _most_promising(self) -> Array:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor

        scores = np.array(self.scores)
        far = self.random.random((PROPOSALS, 3))
        if not np.isfinite(scores).any():
            return far[0]
        due = (len(scores) - len(self.design) - 1) % REFIT == 0
        process = GaussianProcessRegressor(
            self.kernel, normalize_y=True, optimizer="fmin_l_bfgs_b" if due else None
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self.kernel = process.fit(np.array(self.tried), _warped(scores)).kernel_
        reach = 10 ** self.random.uniform(-2, -0.5, (PROPOSALS, 1))
        near = self.tried[scores.argmax()] + reach * self.random.normal(size=far.shape)
        points = np.concatenate([far, near.clip(0, 1)]) * self.free
        mean, std = process.predict(points, return_std=True)
        repeated = (points[:, None] == np.array(self.tried)).all(axis=2).any(axis=1)
        return points[np.argmax(np.where(repeated, -np.inf, mean + self.exploration * std))]


def _warped(scores: Array) -> Array:
    """The scores in the same order, with the poor ones drawn in so that they do not swamp the fit.

    A broken candidate counts as the worst of the others, less one.
    """
    finite = np.isfinite(scores)
    shortfall = scores[finite].max() - scores[finite]
    warped = np.empty(len(scores))
    warped[finite] = -np.log1p(shortfall / max(np.quantile(shortfall, 0.25), 1e-3))
    warped[~finite] = warped[finite].min() - 1
    return warped
