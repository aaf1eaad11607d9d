"""What `fmukf init` writes must be right where it is sure, marked where it is not, and run."""

import tomllib
import zipfile

import numpy as np
import pandas
import pytest

import scenarios
from scenarios.starter.composing import write_starter
from scenarios.starter.series import sensor_noise
from tests.cosim.quirky import description_xml, quirky_fmu
from tests.scenarios.support import fmukf, run
from tests.scenarios.test_tune import tune
from tests.support import gemseo_fmu, shared_data

ROOM = """
model Room
  model Mass
    Real T(unit = "K", start = 293.15, fixed = true, min = 200, max = 400);
  end Mass;
  Mass air, wall;
  input Real Tamb(unit = "K", start = 283.15) "Outdoor temperature";
  input Real Q(unit = "W", start = 0) "Heating power";
  output Real Ti(unit = "K") = air.T "Indoor temperature";
equation
  1e5 * der(air.T) = 100 * (wall.T - air.T) + Q;
  1e6 * der(wall.T) = 100 * (air.T - wall.T) + 50 * (Tamb - wall.T);
end Room;
"""


def init(folder, model, log=None, **changes):
    file = folder / "made" / "first.toml"
    draft = write_starter(file, {"path": str(model)}, log and str(log), changes)
    return file, tomllib.loads(file.read_text(encoding="utf-8")), draft


def line_of(file, name):
    return next(line for line in file.read_text().splitlines() if line.startswith(f"{name} = "))


def write_room(folder, outdoor, heating, indoor, offset=0.0):
    """A log with the columns so named, and with a humidity and remarks that mean nothing."""
    random, time = np.random.default_rng(0), 60.0 * np.arange(120)
    outside, power = 283.15 + np.sin(time / 900), 500.0 * (time % 3000 > 1500)
    air, wall, course = 294.0, 294.0, []
    for ambient, heat in zip(outside, power, strict=True):
        course.append(air)
        for _ in range(60):
            flow = 100 * (wall - air)
            air, wall = air + (flow + heat) / 1e5, wall + (50 * (ambient - wall) - flow) / 1e6
    columns = {"time": time, "humidity": 40 + np.cos(time / 500), "remark": "fine"}
    columns[indoor] = np.array(course) + random.normal(0, 0.05, 120) - offset
    pandas.DataFrame({**columns, heating: power, outdoor: outside - offset}).to_csv(
        folder / "log.csv", index=False
    )
    (folder / "Room.mo").write_text(ROOM)
    return folder / "Room.mo", folder / "log.csv"


@pytest.mark.parametrize(
    ("outdoor", "heating", "indoor", "offset", "sure"),
    [
        ("Tamb", "Q", "Ti", 0, True),
        ("TAMB", "Q [W]", "t_i [degC]", None, True),
        ("T_ext", "P_heat", "T_int", 273.15, False),
        ("weather.Tamb", "heating power", "Ti_measured", 0, False),
        ("OutsideTemp", "heater", "RoomTemp", 0, False),
    ],
)
def test_columns_find_their_variables(tmp_path, outdoor, heating, indoor, offset, sure):
    model, log = write_room(tmp_path, outdoor, heating, indoor, offset or 0)
    if offset is None:
        frame = pandas.read_csv(log)
        frame.assign(**{indoor: frame[indoor] - 273.15}).to_csv(log, index=False)
    file, found, draft = init(tmp_path, model, log)
    columns = {
        name: e["column"] for t in ("inputs", "measurements") for name, e in found[t].items()
    }
    assert columns == {"Tamb": outdoor, "Q": heating.split(" [")[0], "Ti": indoor.split(" [")[0]}
    assert ("GUESS" not in line_of(file, "Tamb")) == (not draft.warnings) == sure
    assert found["measurements"]["Ti"]["std"] == pytest.approx(0.05, rel=0.3)
    state = found["states"]["air.T"]
    assert (state["min"], state["max"]) == (200, 400)
    assert state["start"] == pytest.approx(294, abs=0.2)
    assert '"humidity", "remark"' in file.read_text()
    assert run(file).summary["estimators"]["ukf"]["prediction_rmse"]["Ti"] < 0.1


def test_names_that_say_nothing_get_a_marked_guess_or_the_users_choice(tmp_path):
    model, log = write_room(tmp_path, "ch7", "ch8", "ch9")
    file, found, draft = init(tmp_path, model, log)
    assert found["measurements"]["Ti"]["column"] == "ch9"
    assert all("GUESS" in line_of(file, name) for name in ("Tamb", "Q", "Ti"))
    assert len(draft.warnings) == 3
    assert run(file).summary["status"] == "done"
    chosen = {
        "inputs.Q.column": "ch8",
        "inputs.Tamb.column": "ch7",
        "measurements.Ti.column": "ch9",
    }
    file, found, draft = init(tmp_path / "again", model, log, **chosen)
    assert not draft.warnings
    assert found["inputs"] == {"Q": {"column": "ch8"}, "Tamb": {"column": "ch7"}}
    assert run(file).summary["estimators"]["ukf"]["prediction_rmse"]["Ti"] < 0.1


def test_the_command_passes_log_options_on_and_never_overwrites(tmp_path):
    _, log = write_room(tmp_path, "Tamb", "Q", "Ti")
    stamps = pandas.date_range("2024-02-01 23:00", periods=120, freq="min")
    pandas.read_csv(log).assign(time=stamps.strftime("%d/%m/%Y %H:%M")).to_csv(log, index=False)
    done = fmukf("init", "Room.mo", "log.csv", cwd=tmp_path)
    assert done.returncode == 2 and "day_first" in done.stderr and "--set" in done.stderr
    arguments = "init", "Room.mo", "log.csv", "--set", "data.day_first=true"
    done = fmukf(*arguments, cwd=tmp_path)
    assert done.returncode == 0 and "fmukf run Room.toml" in done.stdout
    assert run(tmp_path / "Room.toml").table("ukf")["time"].iloc[-1] == 119 * 60
    (tmp_path / "Room.toml").write_text("mine")
    assert fmukf(*arguments, cwd=tmp_path).returncode == 2
    assert (tmp_path / "Room.toml").read_text() == "mine"


def test_odd_names_stay_text(tmp_path):
    name, column = 'y"]\\ # = {', 'y" # [model]\\'
    xml = description_xml().replace(
        'name="y"', 'name="y&quot;]\\ # = {" description="two&#10;seed = 5&#13;lines"'
    )
    with (
        zipfile.ZipFile(quirky_fmu(tmp_path)) as source,
        zipfile.ZipFile(tmp_path / "odd.fmu", "w") as odd,
    ):
        for member in source.namelist():
            odd.writestr(member, xml if member.endswith(".xml") else source.read(member))
    time = np.linspace(0, 3, 30)
    log = {"time": time, column: 2 * np.cos(1.4 * time), "two\nlines\x1b": "text"}
    pandas.DataFrame(log).to_csv(tmp_path / "log.csv", index=False)
    file, found, _ = init(tmp_path, tmp_path / "odd.fmu", tmp_path / "log.csv")
    assert found["measurements"][name]["column"] == column and "seed" not in found
    assert f"measurements.{name}.std" in tune(file, out=tmp_path).summary["fitted"]


@pytest.mark.parametrize("step", [0.0, 0.32])
def test_sensor_noise_is_told_from_the_signal(step):
    time = np.arange(2000)
    signal = 5 * np.sin(time / 200) + 3 * (time > 700)
    readings = signal + np.random.default_rng(0).normal(0, 0.05, 2000)
    readings = step * np.round(readings / step) if step else readings
    std, found = sensor_noise(readings)
    assert std == pytest.approx(np.std(readings - signal), rel=0.15)
    assert found == pytest.approx(step)


@pytest.mark.parametrize("model", ["van-der-pol", "ph-neutralization", "MassSpringSystem"])
def test_without_a_log_the_experiment_is_simulated(tmp_path, model):
    file, _, draft = init(tmp_path, gemseo_fmu(model) if model[0].isupper() else model)
    summary = run(file).summary
    assert summary["status"] == "done" and not draft.warnings
    nis = summary["estimators"]["ukf"]["nis"]
    assert nis["mean"] == pytest.approx(nis["expected"], rel=0.3)


def test_an_fmu_with_hidden_states_gets_a_scenario_that_simulates(tmp_path):
    file, found, draft = init(tmp_path, quirky_fmu(tmp_path, "no-states", interfaces="cs"))
    assert "estimators" not in found and "re-simulation" in draft.warnings[0]
    assert run(file).summary["status"] == "done"


def test_a_log_with_nothing_to_measure_is_refused(tmp_path):
    model, log = write_room(tmp_path, "Tamb", "Q", "Ti")
    pandas.read_csv(log)[["time", "Tamb", "Q"]].to_csv(log, index=False)
    with pytest.raises(scenarios.ScenarioError, match="No column"):
        init(tmp_path, model, log)
    assert not (tmp_path / "made" / "first.toml").exists()


@pytest.mark.parametrize(
    ("model", "log", "columns"),
    [
        ("thermal-box", "armadillo/armadillo_data_H2.csv", ["T_ext", "P_hea", "T_int"]),
        ("heater", "tclab/tclab_step_test.csv", ["Q1", "T1"]),
    ],
)
def test_measured_logs_are_matched(tmp_path, model, log, columns):
    file, found, _ = init(tmp_path, model, shared_data(log))
    assert [e["column"] for t in ("inputs", "measurements") for e in found[t].values()] == columns
    assert run(file).summary["status"] == "done"


def test_the_measured_room_is_forecast_better_than_by_no_change(tmp_path):
    file, found, _ = init(tmp_path, "classroom", shared_data("sdu-room/measurements.csv"))
    assert [entry["column"] for entry in found["inputs"].values()] == [
        "Tout",
        "solrad",
        "occ",
        "dpos",
    ]
    changes = {
        "tune.fit": ["states.T.diffusion", "parameters.*"],
        "tune.hold_out_from": "2018-04-11",
        "tune.horizons": [1800, 7200, 21600, 86400],
    }
    fit = tune(file, changes, out=tmp_path)
    held = fit.summary["held_out"]
    assert (held["stamp"], len(held["forecasts"])) == ("2018-04-11 00:00:00", 4)
    assert all(entry["rmse"] < entry["no_change_rmse"] for entry in held["forecasts"])
    assert run(fit.file).table("ukf")["stamp"].iloc[-1] == "2018-04-13 21:30:00"
