"""Fits to other people's measurements, against their published figures."""

import numpy as np
import pandas
import pytest

from tests.scenarios.test_measured_data import ARMADILLO, BOX
from tests.scenarios.test_tune import column, tune
from tests.support import shared_data

PUBLISHED = {
    "parameters.Ro": (0.017593, 0.000927),
    "parameters.Ri": (0.001984, 0.000075),
    "parameters.Cw": (14653180.8, 6.6e5),
    "parameters.Ci": (1636934.4, 6.7e4),
    "states.Tw.diffusion": (1.7736483e-3, None),
    "measurements.Ti.std": (0.034325, None),
    "states.Tw.start": (26.594539, None),
}


def test_armadillo_reaches_the_published_fit_from_a_factor_of_three(tmp_path):
    powers = 1, -1, -1, 1, -1, 1, 1
    log = pandas.read_csv(shared_data("armadillo/armadillo_data_H2.csv"))[:232]
    (tmp_path / "Box.mo").write_text(BOX)
    (tmp_path / "box.toml").write_text(ARMADILLO)
    wrong = {key: v * 3.0**n for (key, (v, _)), n in zip(PUBLISHED.items(), powers, strict=True)}
    changes = {**wrong, "data.interpolation": "linear", "tune.fit": list(PUBLISHED)}
    fit = tune(tmp_path / "box.toml", changes, data=log)
    assert fit.summary["log_likelihood"]["after"] >= 331.05
    values, errors = np.array(list(PUBLISHED.values())[:4]).T
    assert np.abs((column(fit, "value")[:4] - values) / errors).max() < 0.1
    assert column(fit, "standard_error")[:4] == pytest.approx(errors, rel=0.25)


def test_tclab_determines_only_the_loss_of_its_four_parameters():
    log = pandas.read_csv(shared_data("tclab/tclab_sine_test_5min_period.csv"))[::5]
    scenario = {
        "model": {"path": "heater"},
        "data": {"interpolation": "linear"},
        "inputs": {"Q1": {"column": "Q1"}},
        "parameters": {"Tamb": 22.2},
        "measurements": {"TS": {"column": "T1", "std": 0.3}},
        "tune": {"fit": ["parameters.U*", "parameters.C*"]},
    }
    fitted = tune(scenario, data=log).summary["fitted"]
    assert fitted.pop("parameters.Ua")["value"] == pytest.approx(0.041705, rel=0.01)
    assert [entry["status"] for entry in fitted.values()] == ["undetermined"] * 3
