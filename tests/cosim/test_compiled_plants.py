"""The compiled engine against the reference engine, on every bundled plant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fmus
from cosim import FmuModel, compiled, describe
from estimators.model import Interval

pytestmark = pytest.mark.skipif(not compiled.available(), reason="the compiled core is not built")


class Plant:
    """A bundled plant, a cloud about its start, and one sample with its inputs ramping by 2%."""

    def __init__(self, name):
        self.path = fmus.build(name, compiler="embedded").path
        description = describe(self.path)
        self.outputs = [variable.name for variable in description.outputs]
        inputs = np.array([variable.start for variable in description.inputs], dtype=float)
        self.interval = Interval(
            0.0, description.default_experiment.step_size or 1.0, inputs, 1.02 * inputs
        )

    def model(self, **options):
        return FmuModel(self.path, outputs=self.outputs, **options)

    def cloud(self, model, spread, seed=0):
        start = model.initial_state
        draws = np.random.default_rng(seed).uniform(-spread, spread, (1, 8, len(start)))
        return start + draws * np.where(start, start, model.scales)


@pytest.mark.parametrize("name", fmus.bundled_models())
def test_the_engines_agree_within_the_tolerance(name):
    plant = Plant(name)
    with (
        plant.model(engine="compiled") as fast,
        plant.model(engine="reference", tolerance=1e-9) as plain,
    ):
        for spread in 1e-3, 0.08:
            cloud = plant.cloud(fast, spread)
            exact = plain.propagate(cloud, plant.interval).values
            error = fast.propagate(cloud, plant.interval).values - exact
            assert np.max(np.abs(error) / np.maximum(np.abs(exact), fast.scales)) < 3e-6
        arguments = cloud, 0.0, plant.interval.inputs_start
        for verb in "observe", "derivatives":
            values = getattr(fast, verb)(*arguments).values
            assert np.isfinite(values).all()
            assert_allclose(values, getattr(plain, verb)(*arguments).values, rtol=1e-8, atol=1e-10)


def test_a_cold_reactor_is_not_judged_by_the_jacobian_of_a_hot_one():
    plant = Plant("cstr-series")
    with plant.model() as fast, plant.model(engine="reference", tolerance=1e-10) as plain:
        for seed in range(3):
            cloud = plant.cloud(fast, 0.6, seed)
            exact = plain.propagate(cloud.swapaxes(0, 1), plant.interval).values.swapaxes(0, 1)
            error = fast.propagate(cloud, plant.interval).values - exact
            assert np.max(np.abs(error) / np.maximum(np.abs(exact), fast.scales)) < 3e-6


@pytest.mark.parametrize("name", ["sofc-gt", "ph-neutralization", "van-der-pol"])
def test_a_cloud_gives_the_same_bits_after_any_other(name):
    plant = Plant(name)
    with plant.model() as first, plant.model() as second:
        clouds = np.concatenate([plant.cloud(first, 0.02, seed) for seed in range(6)])
        moved = first.propagate(clouds, plant.interval).values
        seen = first.observe(clouds, 0.0, plant.interval.inputs_start).values
        for run in reversed(range(6)):
            cloud = clouds[run : run + 1]
            assert_array_equal(
                second.observe(cloud, 0.0, plant.interval.inputs_start).values[0], seen[run]
            )
            assert_array_equal(second.propagate(cloud, plant.interval).values[0], moved[run])
