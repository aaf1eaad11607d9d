"""The continuous-time EKF, against its differential equations solved directly."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

from estimators import EKF, ContinuousEKF, FunctionModel, Gaussian, Noise, Samples
from tests.estimators.linear import assert_exact, random_linear
from tests.estimators.test_diffusion import continuous


def rate(x, u=None):
    """Stable within the unit circle, and escaping outside it."""
    return np.array([x[1], -x[0] + (x[0] ** 2 + x[1] ** 2 - 1) * x[1]])


def runge_kutta(x, u, dt):
    a = rate(x)
    b = rate(x + dt / 2 * a)
    c = rate(x + dt / 2 * b)
    return x + dt / 6 * (a + 2 * b + 2 * c + rate(x + dt * c))


def oscillator(output):
    return FunctionModel(
        runge_kutta, output, derivatives=rate, states=2, outputs=1, vectorised=True
    )


@pytest.mark.parametrize("with_derivatives", [True, False])
@pytest.mark.parametrize("cross", [0, 0.05])
def test_the_covariance_settles_on_the_algebraic_riccati_equation(with_derivatives, cross):
    A, W, step = np.array([[-1.0, 2], [-2, -1]]), np.diag([0, 0.3]), 0.2
    S = np.array([[cross], [0]])
    noise = Noise(0.5 / step, process=[0.2 * step, 0], diffusion=W, cross=S)
    estimator = ContinuousEKF(continuous(A, with_derivatives), noise, tolerance=1e-6)
    estimates = estimator.run(Gaussian([1, 0], [1, 1]), Samples(step * np.arange(40), np.zeros(40)))
    wanted = solve_continuous_are(A.T, np.eye(2, 1), W + np.diag([0.2, 0]), 0.5, s=S)
    np.testing.assert_allclose(estimates.covariance[-1], wanted, atol=1e-7)
    assert not estimates.repairs


def test_it_solves_its_equations_and_monitors_them():
    time, Q, R = 0.05 * np.arange(41), np.diag([0.01, 0.1]), 0.2
    signal = np.sin(0.8 * np.cos(time))

    def equations(now, both):
        x, P = both[:2], both[2:].reshape(2, 2)
        A = np.array([[0, 1], [2 * x[0] * x[1] - 1, x[0] ** 2 + 3 * x[1] ** 2 - 1]])
        C = np.array([np.cos(x[0]), 0])
        K = P @ C / R
        change = rate(x) + K * (np.interp(now, time, signal) - np.sin(x[0]))
        return np.r_[change, (A @ P + P @ A.T + Q - R * np.outer(K, K)).ravel()]

    model, noise = oscillator(lambda x, u: np.sin(x[0])), Noise(R / 0.05, diffusion=Q)
    estimator = ContinuousEKF(model, noise, p_max=0.3, tolerance=1e-6)
    found = estimator.run(Gaussian([0.4, 0.3], [0.5, 0.2]), Samples(time, signal))
    start = np.r_[found.mean[0], found.covariance[0].ravel()]
    wanted = solve_ivp(equations, time[[0, -1]], start, t_eval=time, rtol=1e-10, atol=1e-12).y.T
    np.testing.assert_allclose(found.mean, wanted[:, :2], atol=1e-6)
    np.testing.assert_allclose(found.covariance.reshape(-1, 4), wanted[:, 2:], atol=1e-6)
    least, most = np.linalg.eigvalsh(wanted[:, 2:].reshape(-1, 2, 2)).T
    monitored = {"c_norm": np.cos(wanted[:, 0]), "p_min": least, "p_max": most}
    assert 0 < (most > 0.3).sum() < 41
    for name, values in {**monitored, "bounds_broken": most > 0.3}.items():
        np.testing.assert_allclose(found.diagnostics[name], values, atol=1e-6)


def test_the_monitor_warns_before_a_large_initial_error_ends_in_divergence():
    truth = [np.array([0.8, 0.2])]
    for _ in range(150):
        truth.append(runge_kutta(truth[-1], None, 0.04))
    log = Samples(0.04 * np.arange(151), np.array(truth)[:, 0])
    noise = Noise(25, diffusion=[1e-3, 1e-3])
    estimator = ContinuousEKF(oscillator(lambda x, u: x[0]), noise, c_max=2, p_min=1e-4, p_max=1)
    estimates = estimator.run(Gaussian([[0.5, 0.5], [1.5, 1.0]], [0.01, 0.01]), log)
    near, far = estimates.diagnostics["bounds_broken"]
    (stop,) = estimates.divergences
    assert not near.any()
    assert np.abs(estimates.mean[0] - truth)[-1].max() < 0.1
    assert (stop.run, far[stop.step - 1]) == (1, 1)


def test_lone_measurements_are_taken_in_at_once():
    model, noise = oscillator(lambda x, u: x[0]), Noise(0.1, diffusion=[0, 0.1])
    prior, log = Gaussian([0.5, 0], [1, 1]), Samples(0.1 * np.arange(8), [0.7, np.nan] * 4)
    found, wanted = (kind(model, noise).run(prior, log) for kind in (ContinuousEKF, EKF))
    np.testing.assert_array_equal(found.mean, wanted.mean)


def test_a_discrete_time_model_gets_the_discrete_filter_and_is_told_so():
    system = random_linear(1, disturbances=1, correlated=True)
    estimates = ContinuousEKF(system.model, system.noise).run(system.prior, system.samples)
    assert_exact(estimates, system)
    assert estimates.repairs["undivided_steps"] > 0
