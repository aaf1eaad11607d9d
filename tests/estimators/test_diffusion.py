"""Continuous process noise, against Van Loan's exponential and a published fit."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from estimators import EKF, UKF, FunctionModel, Gaussian, Interval, Noise, Samples
from tests.support import shared_data

SYSTEMS = {
    "slow": ([[-0.1, 0.05], [0.2, -0.3]], 0.5),
    "stiff": ([[-1e5, 0], [1e5, -0.5]], 2.0),
    "long step": ([[-1, 0.5], [0.2, -3]], 1e3),
    "whole periods": ([[-1e-3, 1], [-1, -1e-3]], 4 * np.pi),
}
NO_INPUTS = np.empty(0)


def continuous(A, with_derivatives):
    return FunctionModel(
        lambda x, u, dt: expm(A * dt) @ x,
        lambda x, u: x[:1],
        derivatives=(lambda x, u: A @ x) if with_derivatives else None,
        states=len(A),
        outputs=1,
        vectorised=True,
    )


@pytest.mark.parametrize(
    "options", [{}, {"augmented": True}, None], ids=["ukf", "augmented", "ekf"]
)
@pytest.mark.parametrize("with_derivatives", [True, False])
@pytest.mark.parametrize("name", SYSTEMS)
def test_diffusion_is_exact_for_a_linear_model(options, with_derivatives, name):
    A, step = np.array(SYSTEMS[name][0]), SYSTEMS[name][1]
    W, Q = np.diag([0.3, 0]), np.diag([0, 1e-9])
    model, noise = continuous(A, with_derivatives), Noise(1, process=Q, diffusion=W)
    estimator = EKF(model, noise) if options is None else UKF(model, noise, **options)
    moved = estimator.predict(Gaussian([1, 0], [0, 0]), Interval(0, step, NO_INPUTS, NO_INPUTS))
    settled, transition = solve_continuous_lyapunov(A, -W), expm(A * step)
    wanted = settled - transition @ settled @ transition.T + Q
    std = np.sqrt(np.diag(wanted))
    np.testing.assert_allclose((moved.covariance - wanted) / np.outer(std, std), 0, atol=1e-6)


def test_a_map_that_ignores_the_step_gets_the_trapezoidal_rule():
    model = FunctionModel(lambda x, u, dt: 0.9 * x, lambda x, u: x, states=1, outputs=1)
    estimator = EKF(model, Noise(1, diffusion=1))
    moved = estimator.predict(Gaussian(1, 0), Interval(0, 2, NO_INPUTS, NO_INPUTS))
    assert moved.covariance[0, 0] == pytest.approx(1.81)


@pytest.mark.parametrize("kind", [UKF, EKF])
@pytest.mark.parametrize("with_derivatives", [True, False])
def test_armadillo_gives_the_published_likelihood(kind, with_derivatives):
    table = np.genfromtxt(next(shared_data("armadillo").glob("*.csv")), delimiter=",", names=True)
    Ro, Ri, Cw, Ci = 0.017593, 0.001984, 14653180.8, 1636934.4
    A = np.array([[-(1 / Ro + 1 / Ri) / Cw, 1 / Ri / Cw], [1 / Ri / Ci, -1 / Ri / Ci]])
    B = np.diag([1 / Ro / Cw, 1 / Ci])

    class House(FunctionModel):
        def propagate(self, points, interval, disturbances=None):
            start, end, first, last = interval
            generator = np.zeros((4, 4))
            generator[:2] = np.c_[A, B @ first, B @ (last - first) / (end - start)]
            generator[3, 2] = 1
            flow = expm(generator * (end - start))
            answer = super().propagate(points, interval)
            return answer._replace(values=points @ flow[:2, :2].T + flow[:2, 2])

    model = House(
        lambda x, u, dt: x,
        lambda x, u: x[1],
        derivatives=(lambda x, u: A @ x + B @ u) if with_derivatives else None,
        states=2,
        outputs=1,
        inputs=2,
        vectorised=True,
    )
    estimator = kind(model, Noise(0.034325**2, diffusion=[1.7736483e-3**2, 0]))
    for interpolation, wanted, last in [
        ("linear", 331.0576, (28.80740, 28.93782)),
        ("hold", 115.2891, (28.80048, 28.93612)),
    ]:
        inputs = np.c_[table["T_ext"], table["P_hea"]]
        log = Samples(table["Time"], table["T_int"], inputs, interpolation)[:232]
        estimates = estimator.run(Gaussian([26.594539, 26.7], [0.01, 0.01]), log)
        assert estimates.log_likelihood == pytest.approx(wanted, abs=0.001)
        np.testing.assert_allclose(estimates.mean[-1], last, atol=1e-5)
        np.testing.assert_allclose(estimates.std[-1], (0.071636, 0.027693), atol=1e-6)
