"""The estimators that look back or draw clouds, on FMUs with discrete memory."""

import numpy as np
import pytest

from estimators import EKF, MHE, Gaussian, Noise, Samples
from tests.cosim.test_memory import load
from tests.estimators.test_other_kinds import KINDS
from tests.estimators.test_track import through_a_file

NOISE, PRIOR = Noise(0.01, process=[1e-4, 1e-4]), Gaussian([0, 0], [0.01, 0.01])
LOG = Samples(0.2 * np.arange(14), np.sin(0.2 * np.arange(14)))


@pytest.mark.parametrize(
    ("kind", "words"),
    [*((kind, "") for kind in KINDS), ("mhe", "no-serialising"), ("mhe", "no-snapshots")],
)
def test_a_checkpoint_holds_all_the_memory_that_is_needed(tmp_path, kind, words):
    with load(tmp_path, f"sampled {words}") as model:
        track = KINDS[kind](model, NOISE).start(PRIOR)
        track.run(LOG[:9])
        saved, wanted = through_a_file(track.save()), track.run(LOG[9:])
    assert not wanted.divergences
    with load(tmp_path, f"sampled {words}") as model:
        found = KINDS[kind](model, NOISE).resume(saved).run(LOG[9:])
    np.testing.assert_array_equal(found.mean, wanted.mean)


def test_a_window_sees_the_memory_as_it_was(tmp_path):
    """Given its sampled level the plant is linear, so the EKF is exact between the samples."""
    log = Samples(LOG.time, np.where(np.arange(14) < 2, LOG.measurements[:, 0], np.nan))
    with load(tmp_path, "sampled") as model:
        found, wanted = (kind(model, NOISE).run(PRIOR, log) for kind in (MHE, EKF))
    np.testing.assert_allclose(found.mean, wanted.mean, atol=1e-5)
