import base64
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas
import pytest

import scenarios
from scenarios.report import sections
from scenarios.report.gallery import Gallery
from tests.scenarios.diagnosis.support import heater, run

pytestmark = pytest.mark.filterwarnings("error")

OFF = {"Q1": {"value": 0.0}}


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def panels(monkeypatch):
    """The panels that a report draws, by name."""
    drawn, add = {}, Gallery.add

    def keep(gallery, panel, name, caption=""):
        drawn[name] = panel
        return add(gallery, panel, name, caption)

    monkeypatch.setattr(Gallery, "add", keep)
    return drawn


def legend(panel):
    return [text.get_text() for text in panel.figure.legends[0].get_texts()]


def logged(**tables):
    scenario = heater(data={"time": "time"}, measurements={"TS": {"std": 0.1}}, inputs=OFF)
    del scenario["simulation"]
    return scenario | tables


def test_the_page_holds_its_figures_and_shows_the_estimates(tmp_path, panels):
    scenario = heater(
        40.0,
        estimators={"ukf": {"kind": "ukf", "smooth": True}, "_ekf": {"kind": "ekf"}},
        forecast={"horizon": 10.0},
        report={"variables": ["TH"], "phase": ["TH", "TS"]},
    )
    result = run(scenario, out=tmp_path)
    page = Page(tmp_path)
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert {image["title"] for image in images} == {path.name for path in tmp_path.glob("*.png")}
    for image in images:
        embedded = base64.b64decode(image["src"].removeprefix("data:image/png;base64,"))
        assert embedded == (tmp_path / image["title"]).read_bytes()
    links = [attributes.get("href", "#") for _, attributes in page.tags]
    assert all(link.startswith("#") for link in links)
    assert page.text.index("No check found anything wrong") < page.text.index("Log-likelihood")
    assert result.summary["model"]["sha256"] in page.text
    assert set(panels) == {
        *("estimate-TH", "phase", "smoothed-TH", "error-TH"),
        *("innovation-TS", "innovation-TH", "input-Q1"),
    }
    panel, found = panels["estimate-TH"], result.estimates["ukf"]
    assert (panel.axes.get_xlabel(), panel.axes.get_ylabel()) == ("time [s]", "TH [degC]")
    assert legend(panel) == ["measured", "truth", "ukf", "_ekf", "forecast begins"]
    assert any(np.array_equal(line.get_ydata(), found.mean[:, 0]) for line in panel.axes.lines)
    outline = panel.axes.collections[0].get_paths()[0].vertices
    assert np.isin(found.mean[:, 0] + 2 * found.std[:, 0], outline[:, 1]).all()
    assert panel.axes.get_xlim()[1] >= 50


def test_names_stay_text_and_the_callers_settings_stay_theirs(tmp_path, panels):
    name = "../<script>$\\frac{温$ `x`"
    scenario = heater(30.0, title="<img src=x>", measurements={"TS": {"std": 0.1}}, inputs=OFF)
    scenario["model"]["names"] = {name: "TH", "ts": "Tamb"}
    scenario["states"][name] = scenario["states"].pop("TH")
    scenario["parameters"] = {"ts": {"start": 21.0, "std": 1.0}}
    scenario["report"] = {"variables": [name, "TS", "ts"]}
    with matplotlib.rc_context({"text.usetex": True, "font.size": 31}):
        run(scenario, out=tmp_path / "out")
        assert (matplotlib.rcParams["text.usetex"], matplotlib.rcParams["font.size"]) == (True, 31)
    page = Page(tmp_path / "out")
    assert name in page.text
    assert "<img src=x>" in page.text
    assert not [tag for tag, given in page.tags if tag == "script" or given.get("src") == "x"]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    files = [path.name for path in (tmp_path / "out").glob("*.png")]
    assert len({file.casefold() for file in files}) == len(panels)
    assert "report-estimate-script-frac-x.png" in files


def test_many_runs_with_diverged_and_void_ones(tmp_path, panels):
    changes = {
        "simulation.states.x1.std": 0.5,
        "simulation.states.x2.prior_scatter": 1.5,
        "simulation.sensors": {"x1": {"period": 3.0}, "x2": {"period": 3.0}},
        "states.x1": {"start": 1.4, "std": 0.2, "noise": 0.03},
        "states.x2": {"start": 0.0, "std": 0.2, "noise": 0.03},
        "report": {"variables": ["x2"]},
    }
    summary = run(scenarios.load("van-der-pol").changed(changes), runs=30, out=tmp_path).summary
    text, ukf = Page(tmp_path).text, summary["estimators"]["ukf"]
    assert ukf["diverged"] and summary["void_runs"]["count"]
    assert f"{ukf['diverged']} of {ukf['runs']} runs diverged" in ukf["verdict"]["headline"]
    assert summary["void_runs"]["first"][0]["reason"] in text
    low, high = ukf["intervals"]["rmse"]["x1"]
    assert f"± {(high - low) / 2:.2g}" in text
    assert "95% chi-square bounds" in legend(panels["nees"])
    assert {"nis", "rms-error-x2"} <= set(panels)


def test_a_diverged_estimator(tmp_path, panels):
    changes = {
        "simulation.sensors": {"x1": {"dropout": 1.0}, "x2": {"dropout": 1.0}},
        "report.variables": ["x1"],
    }
    summary = run(scenarios.load("van-der-pol").changed(changes), out=tmp_path).summary
    assert summary["status"] == "diverged"
    assert "diverged at time" in summary["estimators"]["ekf"]["verdict"]["headline"]
    assert "ekf diverged" in legend(panels["estimate-x1"])
    assert panels["estimate-x1"].axes.get_xlim()[1] >= 10


def test_a_dated_log_shows_its_dates(tmp_path, panels):
    stamps = pandas.date_range("2024-03-01 07:30", periods=200, freq="30min")
    log = pandas.DataFrame({"time": stamps.strftime("%Y-%m-%d %H:%M"), "TS": 21.0})
    run(logged(report={"variables": []}), data=log, out=tmp_path)
    axis = panels["innovation-TS"].axes.xaxis
    labels = [label.get_text() for label in axis.get_ticklabels()]
    assert labels == [f"2024-03-0{day}\n00:00" for day in (2, 3, 4, 5)]
    assert axis.get_ticklocs()[0] == 16.5 * 3600


def test_one_row(tmp_path, panels):
    log = pandas.DataFrame({"time": [0.0], "TS": [21.1]})
    run(logged(report={"variables": ["TS"], "phase": ["TH", "TS"]}), data=log, out=tmp_path)
    low, high = panels["estimate-TS"].axes.get_ylim()
    assert 20.5 < low < 21.08 - 2 * 0.089 < 21.08 + 2 * 0.089 < high < 21.5


def test_an_estimators_own_figures_are_plotted_with_their_bounds(tmp_path, panels):
    estimators = {"observer": {"kind": "continuous-ekf", "p_max": 1e-3}}
    scenario = logged(estimators=estimators, report={"variables": []})
    run(scenario, data=pandas.DataFrame({"time": range(5), "TS": 21.0}), out=tmp_path)
    assert legend(panels["monitor-p_max"]) == ["observer", "observer, bound"]
    assert "bounds of the stability theorem fail" in Page(tmp_path).text


def test_what_is_not_plotted_is_still_tabled(tmp_path, panels, monkeypatch):
    monkeypatch.setattr(sections, "MOST_PLOTS", 1)
    scenario = logged(parameters={"Ua": {"start": 0.04, "std": 0.01}})
    run(scenario, data=pandas.DataFrame({"time": range(5), "TS": 21.0}), out=tmp_path)
    page = Page(tmp_path)
    assert set(panels) == {"estimate-Ua", "innovation-TS", "input-Q1"}
    assert "1 of 3 are plotted" in page.text
    assert [tag for tag, _ in page.tags].count("svg") == 3


def test_without_an_estimator_and_only_our_own_old_figures_go(tmp_path):
    def figures():
        return {path.name for path in tmp_path.glob("*.png")}

    scenario = heater(10.0, estimators={}, inputs=OFF)
    (tmp_path / "report-mine.png").write_bytes(b"the user's")
    run(scenario | {"report": {"variables": ["TH"]}}, out=tmp_path)
    run(scenario | {"report": {"variables": ["TS"]}}, out=tmp_path)
    assert figures() == {"report-mine.png", "report-simulated-TS.png", "report-input-Q1.png"}
    assert "only simulated" in Page(tmp_path).text
    run(scenario, out=tmp_path, report=False)
    assert figures() == {"report-mine.png"}
