"""Moving-horizon estimation, against the Kalman filter and a general-purpose optimiser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import least_squares

from estimators import MHE, Constraints, FunctionModel, Gaussian, Interval, Noise, Samples
from tests.estimators.linear import Linear, assert_exact, exact, random_linear
from tests.estimators.plants import Pendulum, Reaction, Reactor, one_run
from tests.estimators.test_diffusion import continuous
from tests.estimators.test_linear import systems


@given(system=systems, horizon=st.integers(1, 12))
def test_it_is_the_kalman_filter_on_a_linear_system(system, horizon):
    estimator = MHE(system.model, system.noise, horizon=horizon)
    assert_exact(estimator.run(system.prior, system.samples), system)


@pytest.mark.parametrize("rank", [0, 1])
def test_singular_covariances_are_exact(rank):
    system = random_linear(5)
    factor = np.array([[1.0], [0], [-0.5]])
    system.noise = Noise(system.noise.measurement, process=rank * factor @ factor.T)
    system.prior = Gaussian(system.prior.mean, [1, 0, 2])
    estimator = MHE(system.model, system.noise, horizon=3)
    assert_exact(estimator.run(system.prior, system.samples), system)


def test_diffusion_is_exact():
    A, W, step = np.array([[-0.3, 1], [-0.5, -0.2]]), np.diag([0, 0.4]), 0.7
    block = expm(np.block([[-A, W], [0 * A, A.T]]) * step)
    log = Samples(step * np.arange(9), np.sin(np.arange(9)), np.zeros(9))
    noise, none = Noise(0.1, process=block[2:, 2:].T @ block[:2, 2:]), np.zeros((2, 0))
    prior = Gaussian([0, 1], [1, 1])
    system = Linear(
        expm(A * step), np.zeros((2, 1)), np.eye(1, 2), none, none[:1], noise, prior, log
    )
    estimator = MHE(continuous(A, True), Noise(0.1, diffusion=W), horizon=3)
    assert_exact(estimator.run(prior, Samples(log.time, log.measurements)), system)


def test_predict_and_update_by_hand_are_exact():
    system = random_linear(0, disturbances=1, correlated=True)
    estimator, belief, log = (
        MHE(system.model, system.noise, horizon=3),
        system.prior,
        system.samples,
    )
    for row, time in enumerate(log.time):
        if row:
            held = log.inputs[row - 1]
            belief = estimator.predict(belief, Interval(log.time[row - 1], time, held, held))
        belief = estimator.update(belief, time, log.measurements[row], log.inputs[row])
    np.testing.assert_allclose(belief.mean, exact(system)[0][-1], atol=1e-9)


@pytest.mark.parametrize("lower", [-np.inf, -1.5])
def test_a_window_over_the_whole_log_gives_the_likeliest_feasible_path(lower):
    plant = Pendulum()
    log = one_run(plant.simulate(8, 1)[1])
    whiten = np.linalg.inv(np.linalg.cholesky(plant.prior.covariance))

    def residuals(flat):
        x = flat.reshape(2, -1)
        process = (x[:, 1:] - plant.f(x[:, :-1], None, plant.step)) / plant.process_std
        misfit = (log.measurements.T - plant.h(x, None))[:, 1:] / plant.measurement_std
        return np.r_[whiten @ (x[:, 0] - plant.prior.mean), process.ravel(), misfit.ravel()]

    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "jac": "3-point"}
    best = least_squares(residuals, np.zeros(18), bounds=(lower, np.inf), **tight)
    constraints = Constraints(lower=lower)
    estimator = MHE(
        plant.model, plant.noise, tolerance=1e-8, iterations=99, constraints=constraints
    )
    estimates = estimator.run(plant.prior, log)
    assert ("constrained_windows" in estimates.repairs) == (lower > -np.inf)
    np.testing.assert_allclose(estimates.mean[-1], best.x[[8, 17]], atol=1e-6)
    covariance = np.linalg.inv(best.jac.T @ best.jac)[8::9, 8::9]
    np.testing.assert_allclose(estimates.covariance[-1], covariance, rtol=1e-4)


@pytest.mark.parametrize(
    ("output", "start", "truth"), [(np.arctan, 4, 0.1), (np.tanh, -2.5, 0.3), (np.log, 5, 0.01)]
)
def test_steps_that_overshoot_or_leave_the_range_of_the_model_are_shortened(output, start, truth):
    model = FunctionModel(lambda x, u, dt: x, lambda x, u: output(x), states=1, outputs=1)
    estimates = MHE(model, Noise(1e-6)).run(Gaussian(start, 100), Samples([0], [output(truth)]))
    assert estimates.mean[0, 0] == pytest.approx(truth, abs=1e-5)
    assert "unconverged_windows" not in estimates.repairs


@pytest.mark.parametrize("plant", [Reaction(), Reactor()], ids=["reaction", "reactor"])
def test_it_recovers_from_a_poor_prior_within_the_bounds(plant):
    truth, log = plant.simulate(60, 20)
    estimates = MHE(plant.model, plant.noise, constraints=Constraints(lower=0)).run(
        plant.prior, log
    )
    assert estimates.mean.min() >= 0
    assert np.mean(((estimates.mean - truth) / estimates.std)[:, 5:] ** 2) < 1.5
    assert np.abs(estimates.mean - truth)[:, -1].max() < 0.1
