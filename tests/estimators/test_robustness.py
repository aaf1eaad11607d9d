"""Units, singular covariances, round-off, failed points, outliers and divergence."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from estimators import (
    EKF,
    UKF,
    Constraints,
    DivergenceError,
    FunctionModel,
    Gaussian,
    Noise,
    Samples,
    SigmaRule,
)
from tests.estimators.linear import assert_exact, random_linear
from tests.estimators.plants import Pendulum, Reaction, one_run

FILTERS = {
    "ukf": UKF,
    "augmented": partial(UKF, augmented=True),
    "small alpha": partial(UKF, rule=SigmaRule(1e-3)),
    "ekf": EKF,
}
each_filter = pytest.mark.parametrize("make", FILTERS.values(), ids=FILTERS)


def constant(h, states, outputs):
    return FunctionModel(lambda x, u, dt: x, h, states=states, outputs=outputs, vectorised=True)


@pytest.mark.parametrize(
    "make",
    [
        UKF,
        partial(UKF, augmented=True),
        partial(UKF, method="qp"),
        partial(UKF, method="scale-anisotropic"),
        partial(EKF, method="project-estimate", iterations=3),
        partial(EKF, differences="forward"),
    ],
)
@pytest.mark.parametrize("general", [False, True], ids=["bounds", "inequality"])
def test_estimates_do_not_change_with_the_unit_of_a_state(make, general):
    plant = Pendulum()
    log = one_run(plant.simulate(25, 1)[1])

    def smooth(units):
        column = units[:, None]
        model = FunctionModel(
            lambda x, u, dt: column * plant.f(x / column, u, dt),
            lambda x, u: plant.h(x / column, u),
            derivatives=lambda x, u: column * plant.f(x / column, u, 1) - x,
            states=2,
            outputs=2,
            vectorised=True,
        )
        noise = Noise([0.01, 0.01], process=4e-4 * units**2, diffusion=[0, 0.1] * units**2)
        inequality = ([[1, 0.3] / units], [0.9]) if general else None
        constraints = Constraints(lower=[-0.7, -2] * units, inequalities=inequality)
        prior = Gaussian([0.7, 0] * units, plant.prior.covariance * np.outer(units, units))
        estimates = make(model, noise, constraints=constraints).smooth(prior, log)
        assert estimates.repairs
        return estimates.mean / units, estimates.std / units, estimates.log_likelihood

    plain = smooth(np.ones(2))
    for got, wanted in zip(smooth(np.array([1e9, 1e-9])), plain, strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("make", [UKF, EKF])
def test_a_long_ill_conditioned_run_keeps_its_covariance_semi_definite(make):
    A = np.array([[1, 1e-2, 5e-5], [0, 1, 1e-2], [0, 0, 1]])
    C = np.array([[1, 1, 1], [1, 1, 1 + 1e-7]])

    class Lean:
        """FunctionModel's checks would take longer than the filter."""

        state_names, output_names, scales = ("p", "v", "a"), ("y", "z"), np.ones(3)
        input_names = disturbance_names = ()
        none = np.zeros((1, 7), dtype=bool)

        def propagate(self, points, *_):
            return points @ A.T, self.none

        def observe(self, points, *_):
            return points @ C.T, self.none

    rows = 100_000
    log = Samples(np.arange(rows), 1e-7 * np.random.default_rng(0).normal(size=(rows, 2)))
    noise = Noise([1e-14, 1e-14], process=[0, 0, 1e-20])
    estimates = make(Lean(), noise).run(Gaussian([0, 0, 0], [1e12, 1, 1e-6]), log)
    P, std = estimates.covariance, estimates.std
    assert not estimates.repairs
    assert (P.mT == P).all()
    assert np.linalg.eigvalsh(P / std[:, :, None] / std[:, None]).min() > -1e-14
    assert estimates.nis.mean() == pytest.approx(2, rel=0.05)


@each_filter
def test_nearly_parallel_precise_sensors_match_exact_arithmetic(make):
    """S = HPHᵀ + R is singular in double precision here; only a square-root filter gets it."""
    small = 2.0**-30
    H = np.array([[1, 1, 1], [1, 1, 1 + small]])
    P = np.array([[Fraction(i == j) for j in range(3)] for i in range(3)])
    for row in np.vectorize(Fraction)(H):
        P = P - np.outer(P @ row, P @ row) / (row @ P @ row + Fraction(small) ** 2)
    estimator = make(constant(lambda x, u: H @ x, 3, 2), Noise([small**2] * 2))
    updated = estimator.update(Gaussian([0, 0, 0], [1, 1, 1]), 0, [0, 0])
    np.testing.assert_allclose(updated.covariance, P.astype(float), atol=1e-6)


@each_filter
def test_two_sensors_both_count_under_a_diffuse_prior(make):
    estimator = make(constant(lambda x, u: [x[0], x[0]], 1, 2), Noise([1e-6, 1e-6]))
    updated = estimator.update(Gaussian(0, 1e14), 0, [1.0, 1.002])
    assert updated.mean[0] == pytest.approx(1.001, abs=1e-8)
    assert updated.covariance[0, 0] == pytest.approx(5e-7, rel=1e-6)


@each_filter
@pytest.mark.parametrize("offset", [1e5, 1e9])
def test_a_large_mean_costs_no_more_than_its_round_off(make, offset):
    system = random_linear(5)
    moved = FunctionModel(
        lambda x, u, dt: system.A @ x + (offset - system.A.sum(1, keepdims=True) * offset),
        lambda x, u: system.C @ x - system.C.sum(1, keepdims=True) * offset,
        states=3,
        outputs=2,
        inputs=1,
        vectorised=True,
    )
    system.B[:] = 0
    prior = Gaussian(system.prior.mean + offset, system.prior.covariance)
    estimates = make(moved, system.noise).run(prior, system.samples)
    estimates.mean[:] -= offset
    assert_exact(estimates, system, tolerance=max(1e-14 * offset, 2e-7))


@each_filter
@pytest.mark.parametrize("case", ["P = 0", "singular P and Q", "Q = 0", "R = 0"])
def test_singular_covariances_are_exact(make, case):
    system = random_linear(6, gaps=False, rows=6)
    line, R = np.outer([1, -2, 0.5], [1, -2, 0.5]), system.noise.measurement
    if case == "P = 0":
        system.prior = Gaussian(system.prior.mean, np.zeros(3))
    elif case == "singular P and Q":
        system.prior, system.noise = Gaussian(system.prior.mean, line), Noise(R, process=line)
    elif case == "Q = 0":
        system.noise = Noise(R, process=np.zeros(3))
    else:
        system.noise = Noise([0, 0], process=system.noise.process)
    estimator = make(system.model, system.noise)
    assert_exact(estimator.run(system.prior, system.samples), system, tolerance=1e-6)
    assert_exact(estimator.smooth(system.prior, system.samples), system, True, tolerance=1e-6)


@each_filter
@pytest.mark.parametrize("value", [0.0, 7.3])
def test_repeating_a_perfect_measurement_teaches_nothing_more(make, value):
    model = constant(lambda x, u: [0.3 * x[0] - 1.7 * x[1]], 2, 1)
    log = Samples(range(20), [value] * 20)
    estimates = make(model, Noise(0)).run(Gaussian([3.1, 0.4], [1, 2]), log)
    np.testing.assert_allclose(estimates.std[-1], estimates.std[0], rtol=1e-8)
    np.testing.assert_allclose(estimates.mean[-1], estimates.mean[0], rtol=1e-8)
    assert estimates.repairs == {"redundant_measurements": 19}


def test_a_negative_centre_weight_is_dropped_where_it_would_make_a_variance_negative():
    model = FunctionModel(lambda x, u, dt: [x @ x] * 4, lambda x, u: x @ x, states=4, outputs=1)
    estimator = UKF(model, Noise(0.01), rule=SigmaRule.julier(-3))
    estimates = estimator.run(Gaussian(np.zeros(4), np.ones(4)), Samples([0, 1], [4.0, np.nan]))
    assert estimates.repairs["indefinite_covariances"] >= 2
    assert np.linalg.eigvalsh(estimates.covariance).min() > -1e-12
    assert estimates.innovation_std.min() == pytest.approx(0.1)


@each_filter
@pytest.mark.parametrize("where", ["f", "h"])
@pytest.mark.parametrize("start", [0.0, 1e-5], ids=["on the edge", "near it"])
def test_failed_points_are_drawn_in_without_loss_of_variance(make, where, start):
    def fussy(x, *_):
        return math.sqrt(x[0]) ** 2

    functions = {"f": lambda x, *_: x, "h": lambda x, *_: x, where: fussy}
    model = FunctionModel(**functions, states=1, outputs=1)
    estimates = make(model, Noise(1)).run(Gaussian(start, 1), Samples([0, 1], [np.nan, 2.0]))
    assert estimates.repairs["retried_points"] >= 1
    assert (estimates.mean[1, 0], estimates.std[1, 0] ** 2) == pytest.approx((1, 0.5), rel=1e-4)


@each_filter
def test_a_run_that_diverges_is_named_and_the_others_go_on(make):
    model = FunctionModel(
        lambda x, u, dt: [x[0], np.sqrt(x[1]) ** 2],
        lambda x, u: x,
        states=["flow", "level"],
        outputs=2,
    )
    measurements = np.full((3, 6, 2), 5.0)
    measurements[1, 2, 1] = -100
    estimator, prior = make(model, Noise([1, 1], process=[0.1, 0.1])), Gaussian([5, 5], [1, 1])
    estimates = estimator.smooth(prior, Samples(10 * np.arange(6), measurements), first_run=7)
    (stop,) = estimates.divergences
    assert (stop.run, stop.step, stop.time, stop.variable) == (8, 3, 30, "level")
    assert np.isnan(estimates.mean[1, 3:]).all()
    assert estimates.log_likelihood[1] == -np.inf
    for run, rows in [(0, 6), (1, 3), (2, 6)]:
        alone = estimator.smooth(prior, Samples(10 * np.arange(6), measurements[run])[:rows])
        np.testing.assert_array_equal(estimates.mean[run, :rows], alone.mean)
    with pytest.raises(DivergenceError, match=r'Run 8: .*"level" diverged at step 3 \(time 30\)'):
        estimates.raise_if_diverged()


@each_filter
def test_an_overflowing_variance_is_a_divergence(make):
    model = FunctionModel(lambda x, u, dt: x * [1, 1e40], lambda x, u: x[0], states=2, outputs=1)
    estimates = make(model, Noise(1)).run(Gaussian([0, 0], [1, 1]), Samples(range(9), np.zeros(9)))
    (stop,) = estimates.divergences
    assert (stop.step, stop.variable) == (4, "x2")
    assert np.isfinite(estimates.std[:4]).all()


def test_an_estimate_that_runs_away_from_the_measurements_is_a_divergence():
    plant = Reaction()
    estimator = UKF(plant.model, plant.noise, constraints=Constraints(0), method="clip")
    estimates = estimator.run(plant.prior, one_run(plant.simulate(100, 1)[1]))
    assert "run away" in estimates.divergences[0].reason


@each_filter
def test_a_gated_outlier_is_as_if_not_measured(make):
    system = random_linear(7, gaps=False)
    spoiled = system.samples[:]
    spoiled.measurements[4, 1], system.samples.measurements[4, 1] = 1e30, np.nan
    estimates = make(system.model, system.noise, gate=20).run(system.prior, spoiled)
    assert_exact(estimates, system, tolerance=1e-7)
    assert estimates.repairs == {"outliers": 1}
    assert np.argwhere(~estimates.used).tolist() == [[4, 1]]
