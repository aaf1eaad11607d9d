"""The ensemble and the particle filter, against exact posteriors."""

import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from estimators import (
    EKF,
    Constraints,
    EnKF,
    FunctionModel,
    Gaussian,
    Noise,
    ParticleFilter,
    Samples,
)
from tests.estimators.linear import exact, random_linear
from tests.estimators.plants import Reaction, Reactor
from tests.estimators.test_diffusion import continuous

SIZES = {EnKF: "members", ParticleFilter: "particles"}
each_kind = pytest.mark.parametrize("kind", SIZES)


def still(output, states=1):
    return FunctionModel(
        lambda x, u, dt: x, lambda x, u: output(x), states=states, outputs=1, vectorised=True
    )


@each_kind
@pytest.mark.parametrize("seed", range(4))
def test_it_tends_to_the_kalman_filter_as_it_grows(kind, seed):
    system = random_linear(seed, disturbances=seed % 2, correlated=seed > 1)
    means, covariances, log_likelihood = exact(system)
    std = np.sqrt(covariances.diagonal(0, 1, 2))
    prior, errors = Gaussian([system.prior.mean] * 4, system.prior.covariance), []
    for size in (200, 20_000):
        estimator = kind(system.model, system.noise, **{SIZES[kind]: size})
        found = estimator.run(prior, system.samples)
        spread = (found.covariance - covariances) / (std[:, None] * std[:, :, None])
        errors.append([np.sqrt(np.mean(e**2)) for e in ((found.mean - means) / std, spread)])
    assert np.all(errors[1] < np.minimum(np.array(errors[0]) / 4, 0.05))
    assert found.log_likelihood.mean() == pytest.approx(log_likelihood, abs=0.2)
    if kind is ParticleFilter:
        own = found.diagnostics["particle_log_likelihood"].sum(axis=1).mean()
        assert own == pytest.approx(log_likelihood, abs=0.4)


@each_kind
def test_diffusion_is_carried_through_the_dynamics(kind):
    estimator = kind(continuous(-np.eye(1), True), Noise(1, diffusion=2), **{SIZES[kind]: 20_000})
    estimates = estimator.run(Gaussian(0, 0), Samples([0, 0.5, 3], [np.nan] * 3))
    np.testing.assert_allclose(estimates.std[:, 0] ** 2, 1 - np.exp([0, -1, -6]), rtol=0.04)


@each_kind
def test_a_bound_cuts_the_posterior_off(kind):
    estimator = kind(
        still(lambda x: x), Noise(1), constraints=Constraints(0), **{SIZES[kind]: 20_000}
    )
    estimates = estimator.run(Gaussian(8, 4), Samples([0], [-2.5]))
    wanted = truncnorm(0.4 / 0.8**0.5, np.inf, -0.4, 0.8**0.5)
    assert estimates.mean[0, 0] == pytest.approx(wanted.mean(), abs=0.03)
    assert estimates.std[0, 0] == pytest.approx(wanted.std(), abs=0.03)


@each_kind
def test_runs_and_seeds_have_streams_of_their_own(kind):
    def means(seed):
        estimator = kind(still(lambda x: x), Noise(1, process=1), seed=seed)
        return estimator.run(Gaussian([[0], [0]], 1), Samples([0, 1], [1, 1])).mean[:, 1, 0]

    assert len({*means(0), *means(1), *means(0)}) == 4


def test_particles_survive_a_vast_prior_and_no_process_noise():
    rng, runs = np.random.default_rng(0), 20
    log = Samples(range(200), 5 + 0.1 * rng.normal(size=(runs, 200, 1)))
    estimator = ParticleFilter(still(lambda x: x[0], states=2), Noise(0.01), particles=500)
    estimates = estimator.run(Gaussian([0, 0], [1e12, 1]), log)
    std = 0.1 / 200**0.5
    error = estimates.mean[:, -1, 0] - log.measurements.mean(axis=(1, 2))
    assert np.sqrt(np.mean(error**2)) < 0.2 * std
    np.testing.assert_allclose(estimates.std[:, -1].mean(axis=0), [std, 1], rtol=0.1)


def test_particles_keep_two_modes():
    grid = np.linspace(-4, 4, 8001)
    density = norm(0.5, 2).pdf(grid) * norm(grid**2, 0.3).pdf(4) ** 10
    mean = np.average(grid, weights=density)
    std = np.average((grid - mean) ** 2, weights=density) ** 0.5
    estimator = ParticleFilter(still(np.square), Noise(0.09), particles=10_000)
    estimates = estimator.run(Gaussian(0.5, 4), Samples(range(10), [4] * 10))
    np.testing.assert_allclose(
        [estimates.mean[-1, 0], estimates.std[-1, 0]], [mean, std], atol=0.15
    )


def test_a_wild_outlier_is_counted_and_collapses_nothing():
    estimator = ParticleFilter(still(np.tanh), Noise(0.01, process=0.01), particles=200)
    estimates = estimator.run(Gaussian(0, 1), Samples(range(3), [0, 1e4, 0]))
    assert estimates.std.min() > 1e-3
    assert estimates.nis[1] > 1e6


def posterior_means(log):
    """Of the reaction, on a grid of starting points. Its process noise is small enough to omit."""
    x = np.reshape(np.meshgrid(np.arange(0.01, 5, 0.02), np.arange(0.01, 5, 0.02)), (2, -1))
    x = x[:, np.abs(x.sum(axis=0) - 4) < 0.8]
    logs = -np.square(x - [[0.1], [4.5]]).sum(axis=0) / 72
    for measured in log.measurements.swapaxes(0, 1)[1:]:
        x = np.array(Reaction.f(x, None, 0.1))
        logs = logs - np.square(measured - x.sum(axis=0)) / 0.02
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        yield weights @ x.T / weights.sum(axis=1, keepdims=True)


def test_particles_follow_the_exact_posterior_of_the_reaction():
    plant = Reaction()
    log = plant.simulate(20, 20)[1]
    estimator = ParticleFilter(plant.model, plant.noise, constraints=Constraints(lower=0))
    estimates = estimator.run(plant.prior, log)
    error = estimates.mean[:, 1:] - np.stack(list(posterior_means(log)), axis=1)
    assert np.sqrt(np.mean((error / estimates.std[:, 1:]) ** 2)) < 0.25  # adds 3% to the RMSE


@each_kind
def test_the_reaction_is_within_15_percent_of_the_bayesian_error(kind):
    plant = Reaction()
    truth, log = plant.simulate(100, 300)
    estimator = kind(plant.model, plant.noise, constraints=Constraints(0), **{SIZES[kind]: 300})
    mean = estimator.run(plant.prior, log).mean
    rmse = np.sqrt(np.mean((mean - truth)[:, 1:] ** 2, axis=1)).mean(axis=0)
    assert (rmse <= 1.15 * np.array([0.157, 0.169])).all()
    assert mean.min() >= 0


@each_kind
def test_the_reactor_is_found_from_a_prior_eight_deviations_off(kind):
    plant = Reactor()
    truth, log = plant.simulate(50, 10)
    estimates = kind(plant.model, plant.noise, constraints=Constraints(0)).run(plant.prior, log)
    assert estimates.mean.min() >= 0
    assert np.mean(((estimates.mean - truth) / estimates.std)[:, 30:] ** 2) < 3


def test_particles_keep_their_spread_under_a_log_that_the_model_does_not_fit():
    model = FunctionModel(
        lambda x, u, dt: [0.7 * x[0] + 0.1 * x[1], x[1]],
        lambda x, u: 2 * x[0],
        states=2,
        outputs=1,
        vectorised=True,
    )
    noise, prior = Noise(0.01, process=[2e-3, 2e-4]), Gaussian([[0.5, 0]] * 6, [0.01, 0.01])
    log = Samples(range(40), np.sin(0.2 * np.arange(40)))
    found, wanted = (kind(model, noise).run(prior, log) for kind in (ParticleFilter, EKF))
    assert wanted.nis.mean() > 5
    assert (found.std / wanted.std).mean(axis=(0, 1)) == pytest.approx([1, 1], abs=0.1)
