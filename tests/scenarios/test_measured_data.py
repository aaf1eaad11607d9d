"""Other people's measurements, against their published figures."""

import numpy as np
import pandas
import pytest

from tests.scenarios.support import fmukf, read_csv, read_summary, run
from tests.support import shared_data

BOX = """
model Box
  parameter Real Ro = 1, Ri = 1, Cw = 1, Ci = 1;
  input Real T_ext, P_hea;
  Real Tw, Ti;
equation
  Cw * der(Tw) = (T_ext - Tw) / Ro + (Ti - Tw) / Ri;
  Ci * der(Ti) = (Tw - Ti) / Ri + P_hea;
end Box;
"""

ARMADILLO = """
format = 1
[model]
path = "Box.mo"
[data]
path = "log.csv"
time = "Time"
[inputs]
T_ext = { column = "T_ext" }
P_hea = { column = "P_hea" }
[parameters]
Ro = 0.017593
Ri = 0.001984
Cw = 14653180.8
Ci = 1636934.4
[states]
Tw = { start = 26.594539, std = 0.1, diffusion = 1.7736483e-3 }
Ti = { start = 26.7, std = 0.1 }
[measurements]
Ti = { column = "T_int", std = 0.034325 }
[estimators.ukf]
kind = "ukf"
[estimators.ekf]
kind = "ekf"
"""


@pytest.mark.parametrize(
    ("interpolation", "likelihood", "last"),
    [("linear", 331.0576, (28.80740, 28.93782)), ("hold", 115.2891, (28.80048, 28.93612))],
)
def test_armadillo_gives_the_published_likelihood(tmp_path, interpolation, likelihood, last):
    lines = shared_data("armadillo/armadillo_data_H2.csv").read_text().splitlines()
    (tmp_path / "log.csv").write_text("\n".join(lines[:233]))
    (tmp_path / "Box.mo").write_text(BOX)
    (tmp_path / "box.toml").write_text(ARMADILLO)
    setting = f"data.interpolation={interpolation}"
    done = fmukf("run", "box.toml", "--out", "out", "--set", setting, "--no-report", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    for name, entry in read_summary(tmp_path / "out")["estimators"].items():
        assert entry["log_likelihood"] == pytest.approx(likelihood, abs=0.01)
        table = read_csv(tmp_path / "out" / f"{name}.csv")
        found = [table[column][-1] for column in ("Tw", "Ti", "std(Tw)", "std(Ti)")]
        assert found == pytest.approx([*last, 0.071636, 0.027693], abs=2e-5)


@pytest.mark.parametrize(
    ("file", "open_loop"),
    [("tclab_sine_test_5min_period.csv", 0.310), ("tclab_step_test.csv", 0.662)],
)
def test_tclab_is_predicted_better_than_by_the_published_model(file, open_loop):
    path = shared_data(f"tclab/{file}")
    ambient = float(pandas.read_csv(path)["T1"][0])
    log = {
        "simulation": None,
        "data.path": path,
        "inputs.Q1": {"column": "Q1"},
        "measurements.TS.column": "T1",
        "parameters.Tamb": ambient,
        "states.TH.start": ambient,
        "states.TS.start": ambient,
    }
    result = run("heater", log)
    for name, entry in result.summary["estimators"].items():
        table = result.table(name)
        assert entry["prediction_rmse"]["TS"] < open_loop / 2
        assert table["Ua"].iloc[-1] == pytest.approx(0.041705, rel=0.1)
        assert np.max(table["TH"] - table["TS"]) > 1  # the hidden heater leads its sensor

    published = run("heater", {**log, "estimators": {}, "parameters.Ua": 0.041705})
    assert published.summary["open_loop_rmse"]["TS"] == pytest.approx(open_loop, abs=0.01)
