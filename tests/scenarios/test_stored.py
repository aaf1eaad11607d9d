"""Files that an earlier release wrote. The samples in stored/ are never rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

import scenarios
from tests.scenarios.support import assert_matches, run, tank_oracle


@pytest.fixture(params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda p: p.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_a_stream_goes_on_from_its_checkpoint(stored):
    time, y = np.arange(6) / 4, 1 + np.arange(6) / 3  # the checkpoint has seen the first three
    with scenarios.Stream(stored / "tank.toml", checkpoint=stored / "stream.checkpoint") as stream:
        rows = [
            stream.step({"time": t, "y": value}) for t, value in zip(time[3:], y[3:], strict=True)
        ]
    means, covariances, _ = tank_oracle((time, np.ones((6, 1)), y[:, None]))
    assert_matches(pandas.DataFrame(rows), "hq", means[3:], covariances[3:])


def test_a_study_goes_on_from_its_checkpoint(stored):
    resumed = run(stored / "tank.toml", out=stored, workers=1).summary
    assert resumed["notes"] == ["The study resumed after 250 runs."]
    afresh = run(stored / "tank.toml", workers=1).summary
    assert resumed["estimators"]["ukf"]["rmse"] == pytest.approx(
        afresh["estimators"]["ukf"]["rmse"], rel=1e-4
    )
