"""What every estimator promises, for the MHE and the continuous, ensemble and particle filters."""

from functools import partial

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from estimators import (
    MHE,
    Constraints,
    ContinuousEKF,
    EnKF,
    FunctionModel,
    Gaussian,
    Noise,
    ParticleFilter,
    Samples,
    SetupError,
)
from scenarios.estimator_options import EstimatorOptions
from tests.estimators.plants import Pendulum, Reactor
from tests.estimators.test_track import (
    FIELDS,
    PATHS,
    UNMEASURED,
    Thermostat,
    eventful,
    through_a_file,
)

KINDS = {
    "mhe": partial(MHE, horizon=4),
    "continuous-ekf": ContinuousEKF,
    "enkf": partial(EnKF, members=60, inflation=1.01),
    "particle": partial(ParticleFilter, particles=300),
}
each_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
STILL = FunctionModel(lambda x, u, dt: x, lambda x, u: x[:1], states=2, outputs=1, vectorised=True)


@each_kind
def test_a_run_has_the_same_bits_in_any_batch(make):
    estimator, prior, log = eventful(make)
    together = estimator.run(prior, log)
    assert together.repairs["outliers"].any()
    assert not together.divergences
    for run in range(4):
        own = Samples(log.time, log.measurements[run], log.inputs[run], log.interpolation)
        alone = estimator.run(Gaussian(prior.mean[run], prior.covariance), own, first_run=run)
        for field in FIELDS:
            np.testing.assert_array_equal(getattr(together, field)[run], getattr(alone, field))
        assert {kind: n[run] for kind, n in together.repairs.items() if n[run]} == alone.repairs
        for name, figures in together.diagnostics.items():
            np.testing.assert_array_equal(figures[run], alone.diagnostics[name])


@each_kind
def test_chunks_and_checkpoints_change_no_bit(make):
    estimator, prior, log = eventful(make)
    whole, track, parts = estimator.run(prior, log), estimator.start(prior), []
    for rows in (slice(0, 0), slice(0, 1), slice(1, 7), slice(7, 13)):
        track = eventful(make)[0].resume(through_a_file(track.save()))
        parts.append(track.run(log[rows]))
    for field in FIELDS:
        joined = np.concatenate([getattr(part, field) for part in parts], axis=1)
        np.testing.assert_array_equal(joined, getattr(whole, field))


@each_kind
def test_a_change_of_unit_changes_no_estimate(make):
    plant = Reactor()
    log = plant.simulate(12, 2)[1]

    def estimates(unit):
        model = FunctionModel(
            lambda x, u, dt: plant.f(x / unit[:, None], u, dt) * unit[:, None],
            lambda x, u: plant.h(x / unit[:, None], u),
            states=3,
            outputs=1,
            vectorised=True,
        )
        noise = Noise(0.25**2, process=(0.001 * unit) ** 2)
        prior = Gaussian([1, 0.1, 0.5] * unit, 0.25 * unit**2)
        found = make(model, noise, constraints=Constraints(lower=0)).run(prior, log)
        return found.mean / unit, found.std / unit, found.log_likelihood

    for plain, scaled in zip(*map(estimates, np.array([[1, 1, 1], [1e9, 1, 1e-9]])), strict=True):
        np.testing.assert_allclose(scaled, plain, rtol=1e-5, atol=1e-7, equal_nan=False)


@each_kind
def test_estimates_meet_every_kind_of_constraint(make):
    model = FunctionModel(lambda x, u, dt: x, lambda x, u: x, states=3, outputs=3, vectorised=True)
    constraints = Constraints(
        lower=0, margin=0.01, inequalities=([[1, -1, 0]], [0.2]), equalities=([[1, 1, 1]], [1])
    )
    log = Samples(range(6), np.tile([0.9, 0.3, -0.2], (6, 1)))
    estimator = make(model, Noise([0.04] * 3, process=[1e-3] * 3), constraints=constraints)
    mean = estimator.run(Gaussian([0.5, -0.1, 0.5], [0.1] * 3), log).mean
    assert mean.min() >= 0.01
    assert (mean[:, 0] - mean[:, 1]).max() <= 0.18 + 1e-12
    np.testing.assert_allclose(mean.sum(axis=1), 1, rtol=1e-11)
    np.testing.assert_allclose(mean[-1], [0.585, 0.405, 0.01], atol=0.07)


@each_kind
def test_estimates_stay_on_a_curve(make):
    circle = Constraints(nonlinear=lambda x: x @ x - 1)
    small = {"particles": 40} if make is KINDS["particle"] else {}
    estimator = make(STILL, Noise(0.01, process=[1e-4] * 2), constraints=circle, **small)
    mean = estimator.run(Gaussian([0.5, 0.9], [0.04] * 2), Samples(range(3), [0.6] * 3)).mean
    np.testing.assert_allclose(np.square(mean).sum(axis=1), 1, rtol=1e-8)
    np.testing.assert_allclose(mean[-1], [0.6, 0.8], atol=0.06)


@each_kind
def test_a_known_state_stays_known_and_a_perfect_sensor_is_believed(make):
    log = Samples(range(12), [0.3] * 12)
    known = make(STILL, Noise(1)).run(Gaussian([1, 2], [0, 0]), log)
    np.testing.assert_array_equal(known.mean, np.tile([1, 2], (12, 1)))
    np.testing.assert_array_equal(known.std, 0)
    perfect = make(STILL, Noise(0)).run(Gaussian([1, 2], [1, 1]), log)
    assert perfect.mean[-1, 0] == pytest.approx(0.3, abs=1e-8)
    assert perfect.std[-1, 1] == pytest.approx(1, abs=0.35)


@each_kind
def test_a_run_that_fails_is_reported_and_the_others_finish(make):
    plant = Pendulum()
    model = FunctionModel(
        lambda x, u, dt: plant.f(x, u, dt) + 0 * np.log(u),
        plant.h,
        states=2,
        outputs=2,
        inputs=1,
        vectorised=True,
    )
    log, inputs = plant.simulate(8, 3)[1], np.ones((3, 9, 1))
    estimator = make(model, plant.noise)
    sound = estimator.run(plant.prior, Samples(log.time, log.measurements, inputs))
    inputs[1, 5] = -1
    broken = estimator.run(plant.prior, Samples(log.time, log.measurements, inputs))
    assert [(entry.run, entry.step) for entry in broken.divergences] == [(1, 6)]
    np.testing.assert_array_equal(broken.mean[[0, 2]], sound.mean[[0, 2]])


@each_kind
def test_points_outside_the_range_of_the_model_end_nothing(make):
    model = FunctionModel(
        lambda x, u, dt: x + 0 * np.sqrt(x),
        lambda x, u: np.sqrt(x),
        states=1,
        outputs=1,
        vectorised=True,
    )
    log = Samples(range(20), [0.75] + [0.6] * 19)
    estimates = make(model, Noise(0.01, process=1e-3)).run(Gaussian(1, 0.5), log)
    assert not estimates.divergences
    assert estimates.mean[-1, 0] == pytest.approx(0.36, abs=0.04)


@each_kind
def test_memory_follows_the_estimate(make):
    estimates = make(Thermostat(), Noise([1, 1])).run(Gaussian(PATHS[:, :1], 1e-4), UNMEASURED)
    np.testing.assert_allclose(estimates.mean[:, :, 0], PATHS, atol=1e-9)
    np.testing.assert_allclose(estimates.predicted[:, :-1, 1], np.diff(PATHS))


@each_kind
def test_the_covariance_is_honest(make):
    plant = Pendulum()
    truth, log = plant.simulate(30, 40)
    estimates = make(plant.model, plant.noise).run(plant.prior, log)
    assert np.mean(((estimates.mean - truth) / estimates.std)[:, 5:] ** 2) == pytest.approx(1, 0.2)
    assert np.nanmean(estimates.nis) == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        (MHE, {"horizon": 0}),
        (MHE, {"tolerance": np.nan}),
        (EnKF, {"members": 2.5}),
        (EnKF, {"inflation": 0.9}),
        (ParticleFilter, {"bandwidth": 2}),
        (ParticleFilter, {"seed": -1}),
        (ContinuousEKF, {"p_min": 2, "p_max": 1}),
    ],
)
def test_senseless_options_are_refused(kind, option):
    with pytest.raises(SetupError, match=next(iter(option))):
        kind(STILL, Noise(1), **option)


@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("mhe", "horizon"),
        ("enkf", "members"),
        ("particle", "particles"),
        ("continuous-ekf", "p_max"),
    ],
)
def test_tables_build_the_estimators_that_they_describe(kind, key):
    def build(**table):
        options = TypeAdapter(EstimatorOptions).validate_python({"kind": kind, **table})
        return options.build(STILL, Noise(1), Constraints(lower=0), 7)

    estimator = build(gate=3, **{key: 12})
    assert (getattr(estimator, key), estimator.gate, getattr(estimator, "seed", 7)) == (12, 3, 7)
    assert estimator.constraints is not None
    assert build(constraints="none").constraints is None
    with pytest.raises(ValidationError, match="no smoother"):
        build(smooth=True)
