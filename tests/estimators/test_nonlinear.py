"""The filters on nonlinear plants, against FilterPy, closed forms and an optimiser."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from filterpy.kalman import unscented_transform as filterpy_transform
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from estimators import (
    EKF,
    UKF,
    FunctionModel,
    Gaussian,
    Noise,
    Samples,
    SetupError,
    SigmaRule,
    linearise,
    unscented_transform,
)
from tests.estimators.plants import Pendulum, one_run

PLANT = Pendulum()
LOG = one_run(PLANT.simulate(40, 1)[1])


@pytest.mark.parametrize("rule", [(1, 2, 0), (0.3, 2, 1), (1, 0, 1), (1, 0, 0), (1, 0, -0.5)])
def test_ukf_and_its_smoother_equal_filterpy(rule):
    points = MerweScaledSigmaPoints(2, *rule)
    theirs = UnscentedKalmanFilter(
        2, 2, PLANT.step, lambda x: PLANT.h(x, 0), lambda x, dt: PLANT.f(x, 0, dt), points
    )
    theirs.x, theirs.P = PLANT.prior.mean.copy(), PLANT.prior.covariance.copy()
    theirs.Q, theirs.R = PLANT.noise.process, PLANT.noise.measurement
    means, covariances, total = [theirs.x.copy()], [theirs.P.copy()], 0
    for measured in LOG.measurements[1:]:
        theirs.predict()
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # drawn anew, to take in Q
        theirs.update(measured)
        means.append(theirs.x.copy())
        covariances.append(theirs.P.copy())
        total += theirs.log_likelihood

    ours = UKF(PLANT.model, PLANT.noise, rule=SigmaRule(*rule))
    filtered, smoothed = ours.run(PLANT.prior, LOG), ours.smooth(PLANT.prior, LOG)
    np.testing.assert_allclose(filtered.mean, means, atol=1e-11)
    np.testing.assert_allclose(filtered.covariance, covariances, atol=1e-12)
    assert filtered.log_likelihood == pytest.approx(total, rel=1e-10)
    means, covariances, _ = theirs.rts_smoother(np.array(means), np.array(covariances))
    np.testing.assert_allclose(smoothed.mean, means, atol=1e-10)
    np.testing.assert_allclose(smoothed.covariance, covariances, atol=1e-11)


@pytest.mark.parametrize(("differences", "tolerance"), [("central", 1e-8), ("forward", 1e-4)])
def test_ekf_equals_filterpy_with_analytic_jacobians(differences, tolerance):
    theirs = ExtendedKalmanFilter(2, 2)
    theirs.x, theirs.P = PLANT.prior.mean.copy(), PLANT.prior.covariance.copy()
    theirs.Q, theirs.R = PLANT.noise.process, PLANT.noise.measurement
    ours = EKF(PLANT.model, PLANT.noise, differences=differences).run(PLANT.prior, LOG)
    for row in range(1, len(LOG)):
        x = theirs.x
        theirs.F = np.eye(2) + PLANT.step * np.array([[0, 1], [-9.81 * np.cos(x[0]), -0.5]])
        theirs.predict()
        theirs.x = PLANT.f(x, 0, PLANT.step)
        theirs.update(
            LOG.measurements[row],
            lambda x: np.array([[np.cos(x[0]), 0], [0.3 * x[1], 1 + 0.3 * x[0]]]),
            lambda x: PLANT.h(x, 0),
        )
        np.testing.assert_allclose(ours.mean[row], theirs.x, atol=tolerance)
        np.testing.assert_allclose(ours.covariance[row], theirs.P, atol=tolerance)
        np.testing.assert_allclose(ours.innovation[row], theirs.y, atol=tolerance)
        np.testing.assert_allclose(ours.innovation_covariance[row], theirs.S, atol=tolerance)
        nis = theirs.y @ np.linalg.solve(theirs.S, theirs.y)
        assert ours.nis[row] == pytest.approx(nis, abs=100 * tolerance)


@pytest.mark.parametrize("rule", [(1, 2, 0), (0.5, 0.1, 0.5), (1, 0, -4)])
@pytest.mark.parametrize("correlation", [0, 0.001])
def test_augmented_ukf_equals_the_papers_equations_written_out(rule, correlation):
    cross = correlation * np.array([[1, 0], [0.5, -1]])
    Q, R, V = PLANT.noise.process, PLANT.noise.measurement, np.diag([0.04, 0.01])

    def f(x, u, dt, v):
        return PLANT.f(x * [1, np.exp(v[0])], u, dt)

    def h(x, u, v):
        return PLANT.h(x, u) * (1 + v[1])

    model = FunctionModel(f, h, states=2, outputs=2, disturbances=2)
    noise = Noise(measurement=R, process=Q, cross=cross, disturbance=V)
    ours = UKF(model, noise, rule=SigmaRule(*rule), augmented=True).run(PLANT.prior, LOG[:12])
    rule = MerweScaledSigmaPoints(8, *rule)
    x, P = PLANT.prior.mean, PLANT.prior.covariance
    for row in range(1, 12):
        joint = block_diag(P, V, np.block([[Q, cross], [cross.T, R]]))
        drawn = rule.sigma_points(np.r_[x, np.zeros(6)], joint)
        X = np.array([f(p[:2], 0, PLANT.step, p[2:4]) + p[4:6] for p in drawn])
        Y = np.array([h(moved, 0, p[2:4]) + p[6:] for moved, p in zip(X, drawn, strict=True)])
        mean, C = filterpy_transform(np.c_[X, Y], rule.Wm, rule.Wc)
        K = C[:2, 2:] @ np.linalg.inv(C[2:, 2:])
        x, P = mean[:2] + K @ (LOG.measurements[row] - mean[2:]), C[:2, :2] - K @ C[2:, :2]
        np.testing.assert_allclose(ours.mean[row], x, atol=1e-10)
        np.testing.assert_allclose(ours.covariance[row], P, atol=1e-11)


def test_points_that_differ_only_in_additive_noise_are_not_propagated():
    counts = []

    def f(x, u, dt):
        counts.append(x.shape[1])
        return x

    model = FunctionModel(f, PLANT.h, states=2, outputs=2, vectorised=True)
    UKF(model, PLANT.noise, augmented=True).run(PLANT.prior, LOG[:3])
    assert counts == [5, 5]


def test_iterated_ekf_finds_the_most_probable_state():
    prior, measured = Gaussian([0.2, 1.0], [0.3, 0.5]), np.array([0.8, -0.7])
    best = least_squares(
        lambda x: np.r_[(x - prior.mean) / prior.std, (PLANT.h(x, 0) - measured) / 0.1],
        prior.mean,
        jac="3-point",
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
    )
    log = Samples([0], [measured])
    iterated = EKF(PLANT.model, PLANT.noise, iterations=30).run(prior, log)
    np.testing.assert_allclose(iterated.mean[0], best.x, atol=1e-7)
    np.testing.assert_allclose(iterated.covariance[0], np.linalg.inv(best.jac.T @ best.jac), 1e-6)
    assert np.abs(EKF(PLANT.model, PLANT.noise).run(prior, log).mean[0] - best.x).max() > 0.01


def test_integrator_error_does_not_swamp_the_jacobian():
    def rough(x):
        return 0.9 * x * (1 + 1e-7 * np.sin(1e12 * x))

    moved = linearise(rough, Gaussian(300.0, 4.0))
    assert moved.std[0] == pytest.approx(1.8, rel=2e-3)


def test_finite_differences_resolve_a_feature_far_from_zero():
    angle = 2 * np.pi * 1e4
    assert linearise(np.sin, Gaussian(angle, 1e-4)).std[0] == pytest.approx(0.01, rel=1e-4)


def test_transforms_of_a_square():
    belief = Gaussian(6, 16)
    for moments, mean, variance in [
        (linearise(np.square, belief), 36, 2304),
        (unscented_transform(np.square, belief), 52, 2816),
        (unscented_transform(np.square, belief, SigmaRule.julier(2)), 52, 2816),
        (unscented_transform(np.square, belief, SigmaRule.cubature()), 52, 2304),
    ]:
        assert (moments.mean[0], moments.covariance[0, 0]) == pytest.approx((mean, variance))


def test_transforms_keep_a_runs_axis_and_refuse_values_that_are_not_finite():
    moved = unscented_transform(lambda x: x[0] * x[1], Gaussian([[1, 2], [3, 4]], [1, 1]))
    np.testing.assert_allclose(moved.mean, [[2], [12]])
    with pytest.raises(SetupError, match="not finite"):
        unscented_transform(lambda x: np.where(x > 0, x, np.nan), Gaussian(1, 4))
