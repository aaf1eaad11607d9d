"""Batches, chunks, checkpoints, the single-step verbs, and models with memory."""

import io
import json
from functools import partial

import numpy as np
import pytest

from estimators import (
    EKF,
    UKF,
    Constraints,
    FunctionModel,
    Gaussian,
    Interval,
    Noise,
    Samples,
    SetupError,
    SigmaRule,
)
from tests.estimators.linear import exact, random_linear
from tests.estimators.plants import Pendulum

FIELDS = ("mean", "covariance", "predicted", "innovation_covariance", "nis", "log_likelihoods")
FILTERS = {
    "ukf": UKF,
    "augmented": partial(UKF, augmented=True, rule=SigmaRule.julier(-3)),
    "qp": partial(UKF, method="qp"),
    "isotropic": partial(UKF, method="scale-isotropic"),
    "iterated": partial(EKF, iterations=4),
}
each_filter = pytest.mark.parametrize("make", FILTERS.values(), ids=FILTERS)


def eventful(make):
    """A filter and four runs with inputs, gaps, outliers, active bounds and failing points."""
    plant, rng = Pendulum(), np.random.default_rng(0)
    model = FunctionModel(
        lambda x, u, dt: plant.f(x, u, dt) + dt * u + 0 * np.sqrt(1.25 - x[0]),
        plant.h,
        states=2,
        outputs=2,
        inputs=2,
        vectorised=True,
    )
    noise = Noise([0.01, 0.01], process=[4e-4, 4e-4], diffusion=[0, 0.1])
    log = plant.simulate(12, 4)[1]
    log.measurements[rng.random(log.measurements.shape) < 0.3] = np.nan
    log.measurements[2, 7] = 50
    samples = Samples(log.time, log.measurements, rng.normal(size=(4, 13, 2)), ["hold", "linear"])
    prior = Gaussian(plant.prior.mean + 0.1 * rng.normal(size=(4, 2)), plant.prior.covariance)
    return make(model, noise, constraints=Constraints(lower=-2), gate=6), prior, samples


def through_a_file(saved):
    file = io.BytesIO()
    np.savez(file, **saved)
    file.seek(0)
    return np.load(file, allow_pickle=False)


@each_filter
def test_a_run_has_the_same_bits_in_any_batch(make):
    estimator, prior, log = eventful(make)
    together = estimator.smooth(prior, log)
    assert together.repairs["outliers"].any()
    assert not together.divergences
    for run in range(4):
        own = Samples(log.time, log.measurements[run], log.inputs[run], log.interpolation)
        alone = estimator.smooth(Gaussian(prior.mean[run], prior.covariance), own)
        for field in FIELDS:
            np.testing.assert_array_equal(getattr(together, field)[run], getattr(alone, field))
        assert together.log_likelihood[run] == alone.log_likelihood
        assert {kind: n[run] for kind, n in together.repairs.items() if n[run]} == alone.repairs


@each_filter
def test_chunks_and_checkpoints_change_no_bit(make):
    estimator, prior, log = eventful(make)
    whole, track, parts = estimator.run(prior, log), estimator.start(prior), []
    for rows in (slice(0, 0), slice(0, 1), slice(1, 5), slice(5, 12)):
        track = eventful(make)[0].resume(through_a_file(track.save()))
        parts.append(track.run(log[rows]))
    last = (log.time[12], log.measurements[:, 12], log.inputs[:, 12], log.interpolation)
    parts.append(track.step(*last))
    assert (track.time, track.steps) == (log.time[-1], 13)
    for field in FIELDS:
        joined = np.concatenate([getattr(part, field) for part in parts], axis=1)
        np.testing.assert_array_equal(joined, getattr(whole, field))


@pytest.mark.parametrize("make", [UKF, partial(UKF, augmented=True), EKF])
def test_predict_and_update_by_hand_are_exact(make):
    system = random_linear(0, disturbances=1, correlated=True)
    estimator, belief, log = make(system.model, system.noise), system.prior, system.samples
    means, covariances, _ = exact(system)
    for row, time in enumerate(log.time):
        if row:
            held = log.inputs[row - 1]
            belief = estimator.predict(belief, Interval(log.time[row - 1], time, held, held))
        belief = estimator.update(belief, time, log.measurements[row], log.inputs[row])
        np.testing.assert_allclose(belief.mean, means[row], atol=1e-9)
        np.testing.assert_allclose(belief.covariance, covariances[row], atol=1e-9)


def test_an_edit_to_a_belief_is_not_lost():
    model = FunctionModel(lambda x, u, dt: x, lambda x, u: x, states=1, outputs=1)
    estimator = UKF(model, Noise(1))
    belief = estimator.update(Gaussian(0, 1), 0, 0)
    belief.covariance *= 2
    assert estimator.update(belief, 0, 2).mean == pytest.approx(1)


def test_compact_results_keep_the_standard_deviations_and_rows_are_reported():
    estimator, prior, log = eventful(UKF)
    seen = []
    compact = estimator.run(prior, log, covariances=False, on_row=lambda *row: seen.append(row))
    full = estimator.run(prior, log)
    assert compact.covariance is compact.innovation_covariance is None
    np.testing.assert_array_equal(compact.std, full.std)
    np.testing.assert_array_equal(compact.innovation_std, full.innovation_std)
    assert [row[0] for row in seen] == list(range(13))
    np.testing.assert_array_equal(seen[5][1], full.mean[:, 5])


def test_each_input_is_held_or_interpolated():
    model = FunctionModel(
        lambda x, u, dt: x + dt * u, lambda x, u: u, states=2, outputs=2, inputs=2
    )
    log = Samples([0, 2], np.full((2, 2), np.nan), [[1, 1], [3, 3]], ["hold", "linear"])
    estimates = EKF(model, Noise([1, 1])).run(Gaussian([0, 0], [1, 1]), log)
    np.testing.assert_array_equal(estimates.mean[1], [2, 4])
    np.testing.assert_array_equal(estimates.predicted, log.inputs)


class Thermostat(FunctionModel):
    """Heats by 1 a step until it is above 3, then cools until it is below 0. Shows its mode."""

    has_memory = True

    def __init__(self):
        super().__init__(lambda x, u, dt: x, lambda x, u: [x[0], 0], states=1, outputs=2)
        self.rewind()

    def propagate(self, points, interval, disturbances=None):
        return super().propagate(points + self.modes[interval.start], interval)

    def observe(self, points, time, inputs, disturbances=None):
        answer = super().observe(points, time, inputs)
        answer.values[:, :, 1] = self.modes[time]
        return answer

    def commit(self, state, interval):
        mode = self.modes[interval.start]
        end = state[0] + mode
        self.modes[interval.end] = -1 if end > 3 else 1 if end < 0 else mode

    def rewind(self):
        self.modes = {0.0: 1}

    def save_memory(self):
        return json.dumps(list(self.modes.items())).encode()

    def load_memory(self, memory):
        self.modes = dict(json.loads(memory))


PATHS = np.array(
    [[0.5, 1.5, 2.5, 3.5, 2.5, 1.5, 0.5, -0.5, 0.5], [2.5, 3.5, 2.5, 1.5, 0.5, -0.5, 0.5, 1.5, 2.5]]
)
UNMEASURED = Samples(range(9), np.full((9, 2), np.nan))


def test_a_batch_on_a_model_with_memory_runs_one_by_one():
    estimator = UKF(Thermostat(), Noise([1, 1]))
    estimates = estimator.smooth(Gaussian(PATHS[:, :1], 1), UNMEASURED)
    np.testing.assert_allclose(estimates.mean[:, :, 0], PATHS)
    np.testing.assert_allclose(estimates.predicted[:, :-1, 1], np.diff(PATHS))
    with pytest.raises(SetupError, match="one run at a time"):
        estimator.start(Gaussian(PATHS[:, :1], 1)).run(UNMEASURED)


def test_tracks_take_turns_on_one_model_and_take_its_memory_with_them():
    estimator = EKF(Thermostat(), Noise([1, 1]))
    tracks = [estimator.start(Gaussian(path[0], 1)) for path in PATHS]
    for row in range(5):
        for track, path in zip(tracks, PATHS, strict=True):
            assert track.run(UNMEASURED[row : row + 1]).mean[0, 0] == path[row]
    for track, path in zip(tracks, PATHS, strict=True):
        resumed = EKF(Thermostat(), Noise([1, 1])).resume(through_a_file(track.save()))
        np.testing.assert_array_equal(resumed.run(UNMEASURED[5:]).mean[:, 0], path[5:])
