"""Scenario files, and what the user is told when one is wrong."""

import re
import typing

import pytest
from pydantic import BaseModel

import scenarios
from scenarios import ScenarioError
from scenarios.loading import parse_change, with_changes
from scenarios.schema import Settings
from tests.scenarios.support import TANK_SCENARIO, run
from tests.support import ROOT

SIMULATED = {"data": None, "inputs.u": {"value": 1}, "simulation": {"step": 0.1, "steps": 5}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "format = 2, but this release reads format 1"),
        ({"format": None}, "format = 1"),
        ({"measurement.h.std": 1}, 'no key "measurement". Did you mean "measurements"?'),
        ({"states.h.nosie": 1}, '[states] h has no key "nosie". Did you mean "noise"?'),
        ({"states.h.std": -1}, "[states] h.std should be greater than or equal to 0, not -1"),
        ({"states.h.std": "0.1"}, "[states] h.std should be a number, not '0.1'"),
        ({"states.h.start": float("nan")}, "[states] h.start should be a finite number"),
        ({"states.h": 3}, "[states] h should be a table, not 3"),
        ({"states.h.max": 1}, "[states] h starts at 1.2, outside its bounds"),
        ({"states.h.min": 2, "states.h.max": 1}, "no room between min = 2 and max = 1"),
        ({"states.zone": {"T": {"std": 1}}}, 'A dotted name needs quotes: "zone.T"'),
        ({"states.H": {"std": 1}}, '[states] "H" is not a state of Tank. Did you mean "h"?'),
        ({"states.a": {"std": 1}}, "It is a parameter; it belongs under [parameters]"),
        ({"parameters.a": {"start": 1}}, "[parameters] a needs std to be estimated"),
        ({"parameters.a": {"std": 1, "strat": 1}}, 'Did you mean "start"?'),
        ({"parameters.a": float("inf")}, "[parameters] a must be a finite number"),
        ({"parameters.b": 3}, '"b" is not a parameter of Tank. The model computes it'),
        ({"measurements.totl": {"std": 1}}, 'is not a variable of Tank. Did you mean "total"?'),
        ({"measurements.total.std": None}, "[measurements] total needs std"),
        ({"measurements.total.column": "Y2"}, '"Y2"'),
        ({"measurements": {}}, "no [measurements]"),
        ({"inputs": {}}, '[inputs] lacks "u"'),
        ({"inputs.u": {"column": "u", "value": 1}}, "not column and value"),
        ({"inputs.u": {"table": [[1, 0], [0, 1]]}}, "times increase"),
        ({"estimators.ukf.kind": "ufk"}, 'unknown kind "ufk". Did you mean "ukf"?'),
        ({"estimators.ukf.kind": None}, "needs a kind"),
        ({"estimators.ukf.alhpa": 1}, 'Did you mean "alpha"?'),
        ({"estimators.ukf.kappa": -5}, "[estimators.ukf] kappa = -5 must be above -2"),
        ({"estimators": {"../x": {"kind": "ukf"}}}, "cannot name a result file"),
        ({"estimators.UKF": {"kind": "ukf"}}, 'two files called "UKF.csv"'),
        ({"model.path": "Tnak.mo"}, 'Did you mean "Tank.mo"?'),
        ({"model.names.h": "hh"}, '[model] names: "hh" is not a variable'),
        ({"data": None}, "needs [data]"),
        ({"data.interpolation": "cubic"}, "should be 'hold' or 'linear'"),
        ({"simulation": {"step": 1, "steps": 2}}, "both [data] and [simulation]"),
        ({"correlations.prior": [["h", "z", 0.5]]}, '[correlations] prior: "z" is not estimated'),
        ({"correlations.prior": [["h", "q", 0.5], ["q", "h", 0.1]]}, "two values for one pair"),
        ({"constraints": [{"terms": {"h": 1}}]}, "needs either equals, or min and/or max"),
        ({**SIMULATED, "simulation.steps": None}, "needs either steps or duration"),
        ({**SIMULATED, "simulation.sensors.h.bias": 1}, '"h" is not measured'),
        ({**SIMULATED, "inputs.u": {"controller": "y"}}, "no [simulation.controller]"),
    ],
)
def test_a_fault_is_named(tank, changes, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        run(tank[0], changes)


def test_all_mismatches_are_listed_at_once(tank):
    with pytest.raises(ScenarioError) as caught:
        run(scenarios.load(tank[0], model="heater"))
    assert str(caught.value).startswith("tank.toml: ")
    assert all(f'"{name}"' in str(caught.value) for name in ("h", "q", "u", "total"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(tank, encoding):
    plain = scenarios.load(tank[0]).document
    tank[0].write_bytes(TANK_SCENARIO.replace("\n", "\r\n").encode(encoding))
    assert scenarios.load(tank[0]).document == plain


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"format = 1\n[model\n", "not valid TOML.*line 2"),
        ("format =\xa01".encode(), r"line 1.*\n  format =\\xa01"),
        (b"format = '1'", "Write: format = 1"),
        (b"format = 1\n# \xb0C", "line 2 is not UTF-8"),
    ],
)
def test_an_unreadable_file_gives_its_line(tmp_path, content, message):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(ScenarioError, match=message):
        scenarios.load(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("states.tank.level.std=2", {"states": {"tank.level": {"std": 2}}}),
        ('states."tank.level".std=2', {"states": {"tank.level": {"std": 2}}}),
        ("parameters.wall.R=0.5", {"parameters": {"wall.R": 0.5}}),
        ("parameters.wall.R.std=0.5", {"parameters": {"wall.R": {"std": 0.5}}}),
        ("parameters.k={std=1}", {"parameters": {"k": {"std": 1}}}),
        ("parameters.k=.5", {"parameters": {"k": 0.5}}),
        ("parameters.k=-5.e3", {"parameters": {"k": -5000.0}}),
        ("data.path=my log.csv", {"data": {"path": "my log.csv"}}),
    ],
)
def test_set_finds_dotted_names(text, expected):
    document = {"states": {"tank.level": {"std": 1}}}
    assert with_changes(document, dict([parse_change(text)])) == {**document, **expected}


def test_a_source_or_a_length_replaces_the_one_before():
    document = {"inputs": {"u": {"column": "u", "unit": "kW", "disturbance": 1}}}
    document["simulation"] = {"step": 1, "duration": 9}
    assert with_changes(document, {"inputs.u.value": 2, "simulation.steps": 3}) == {
        "inputs": {"u": {"value": 2, "disturbance": 1}},
        "simulation": {"step": 1, "steps": 3},
    }


@pytest.mark.parametrize(("inside", "name"), [("Tank", "Tank"), ("Vessel", None)])
def test_a_swapped_package_keeps_the_class_name_only_if_it_has_it(tmp_path, inside, name):
    (tmp_path / "package.mo").write_text("package Plants end Plants;")
    (tmp_path / f"{inside}.mo").write_text(f"within Plants; model {inside} end {inside};")
    scenario = scenarios.load({"model": {"path": "Tank.mo", "name": "Tank"}}, model=tmp_path)
    assert scenario.settings.model.name == name


def test_a_variant_is_laid_over_the_file(tank):
    tank[0].write_text(TANK_SCENARIO + "[variants.quiet.states]\nh = { noise = 0.0 }\n")
    state = scenarios.load(tank[0], variant="quiet").settings.states["h"]
    assert (state.start, state.noise) == (1.2, 0.0)
    with pytest.raises(ScenarioError, match='Did you mean "quiet"'):
        scenarios.load(tank[0], variant="quite")


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys_of(field.annotation)
    for member in typing.get_args(annotation):
        yield from keys_of(member)


def test_every_key_is_in_the_manual():
    manual = " ".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    code = " ".join(re.findall(r"`+([^`]+)`+", manual))
    assert set(keys_of(Settings)) - set(re.findall(r"\w+", code)) == set()


@pytest.mark.parametrize("path", [r"logs\new.csv", r"data\temp.csv", r"a\u0000b.csv"])
@pytest.mark.parametrize("table", ["model", "data"])
def test_a_backslash_that_toml_took_for_an_escape_is_explained(tmp_path, table, path):
    (tmp_path / "s.toml").write_text(f'format = 1\n[{table}]\npath = "{path}"\n')
    with pytest.raises(scenarios.ScenarioError, match=rf"{table}\.path = .* single quotes"):
        scenarios.load(tmp_path / "s.toml")
