"""Channels: units, gaps, and several files on one time axis."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from scenarios.errors import ScenarioError
from scenarios.logs import LogOptions, load
from tests.scenarios.logs.support import driven, log, measured, write


def merged(folder, contents, *channels, interpolation="hold", **options):
    names = [write(folder, text, f"{name}.csv") for name, text in zip("ab", contents, strict=True)]
    sources = [LogOptions(path=name, **options) for name in names]
    return load(sources, channels, folder, interpolation=interpolation)


@pytest.mark.parametrize(
    ("header", "column", "model_unit", "expected"),
    [
        ("x [°C]", "x", "K", 275.15),
        ("x (deg C)", "x (deg C)", "K", 275.15),
        ("x [C]", "X", "degC", 2),
        ("x / bar", "x", "Pa", 2e5),
        ("x in kW", "x", "W", 2000),
        ("x [rpm] mean", "x mean", "rad/s", np.pi / 15),
        ("x %", "x", "1", 0.02),
        ("x_kW", "x_kW", "W", 2000),
        ("x_kW", "x_kW", "K", 2),
        ("x [-]", "x", "K", 2),
        ("x[1]", "x[1]", "K", 2),
        ("x [kW]", "x", None, 2),
        ("x\n,kW", "x", "W", 2000),
        ("x [kW]\n-,-", "x", "W", 2000),
    ],
)
def test_a_columns_unit_is_converted_to_the_models(tmp_path, header, column, model_unit, expected):
    read = log(tmp_path, f"t,{header}\n0,2\n", measured(column, model_unit))
    assert_allclose(read.values, [[expected]], rtol=1e-15)


@pytest.mark.parametrize("header", ["x [kg]", "x [raw]", "x (north)", "x (barg)", "x (øC)"])
def test_a_unit_that_does_not_fit_is_an_error_until_the_user_gives_one(tmp_path, header):
    content = f"t,{header}\n0,2\n"
    with pytest.raises(ScenarioError, match=r'\[measurements\] x is in K, but .*unit = "K"'):
        log(tmp_path, content, measured("x", "K"))
    assert log(tmp_path, content, measured("x", "K", unit="degC")).values[0, 0] == 275.15


@pytest.mark.parametrize(
    ("header", "value", "model_unit", "note"),
    [
        ("x (north)", 2, "K", "no known unit"),
        ("T_C", 2, "K", 'add unit = "C"'),
        ("x", 21, "K", 'add unit = "degC"'),
        ("x [kW]", 2, None, "no unit in the model"),
        ("x", -9999, None, "missing = [-9999]"),
    ],
)
def test_a_value_used_as_it_is_despite_a_hint_gets_a_note(
    tmp_path, header, value, model_unit, note
):
    read = log(tmp_path, f"t,{header}\n0,{value}\n", measured(header, model_unit))
    assert read.values.tolist() == [[value]]
    assert note in read.notes[0]


GAPS = "t,u,y\n0,,1\n1,10,\n2,Bad,Bad\n5,50,4\n6,,5\n"


@pytest.mark.parametrize(("how", "gap"), [("hold", 10), ("linear", 20)])
def test_gaps_are_filled_in_inputs_only_and_counted(tmp_path, how, gap):
    read = log(tmp_path, GAPS, driven("u"), measured("y"), interpolation=how)
    assert_array_equal(read.values.T, [[10, 10, gap, 50, 50], [1, nan, nan, 4, 5]])
    assert read.missing == {"u": 3, "y": 2}
    assert any("first value is assumed for the 1 row before" in note for note in read.notes)


def test_an_input_may_have_its_own_interpolation(tmp_path):
    read = log(tmp_path, GAPS, driven("u", interpolation="linear"), driven("u"))
    assert read.values[2].tolist() == [20, 10]


def test_an_input_without_any_value_is_an_error(tmp_path):
    with pytest.raises(ScenarioError, match=r"\[inputs\] u: .*no value in any row"):
        log(tmp_path, "t,u,y\n0,,1\n1,Bad,2\n", driven("u"))


def test_all_unknown_columns_are_reported_at_once(tmp_path):
    with pytest.raises(ScenarioError, match=r'(?s)"T_in" .*mean "T_int".*"Phea2" .*mean "P_hea"'):
        log(tmp_path, "t,T_int,P_hea [W]\n0,1,2\n", measured("T_in"), driven("Phea2"))


@pytest.mark.parametrize(("how", "inputs"), [("hold", [0, 0, 8, 8]), ("linear", [0, 2, 8, 8])])
def test_files_merge_on_the_union_of_their_instants(tmp_path, how, inputs):
    slow = "time,u\n2024-01-01 00:00Z,0\n2024-01-01 00:04Z,8\n"
    fast = "time;y\n01.01.2024 01:01;1,5\n01.01.2024 01:04;2\n01.01.2024 01:04;3\n"
    channels = driven("u"), measured("y")
    read = merged(tmp_path, [slow, fast], *channels, interpolation=how, timezone="Europe/Paris")
    assert read.time.tolist() == [0, 60, 240, 240]
    assert_array_equal(read.values.T, [inputs, [nan, 1.5, 2, 3]])
    assert read.stamps[:2] == ["2024-01-01 00:00Z", "01.01.2024 01:01"]
    assert read.missing == {"u": 0, "y": 0}


def test_a_step_at_a_repeated_time_stays_a_step(tmp_path):
    files = ["t,u\n0,0\n2,0\n2,1\n4,1\n", "t,y\n1,5\n3,6\n"]
    read = merged(tmp_path, files, driven("u"), measured("y"), interpolation="linear")
    assert read.time.tolist() == [0, 1, 2, 2, 3, 4]
    assert read.values[:, 0].tolist() == [0, 0, 0, 1, 1, 1]


def test_times_that_differ_by_rounding_are_one(tmp_path):
    files = [f"t,x\n0,1\n{0.1 * 3},2\n", "t [ms],y\n0,3\n300,4\n"]
    assert merged(tmp_path, files, measured("x"), measured("y")).values.tolist() == [[1, 3], [2, 4]]


def test_a_name_in_two_files_needs_the_file(tmp_path):
    files = ["t,x\n0,1\n", "t,x\n0,2\n"]
    with pytest.raises(ScenarioError, match=r'file = "a\.csv"'):
        merged(tmp_path, files, measured("x"))
    assert merged(tmp_path, files, measured("x", file="b.csv")).values.tolist() == [[2]]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (["0", "1"], "cannot be lined up"),
        (["2024-02-01 10:00Z", "2024-02-01 11:00Z"], "timezone"),
        (["01/02/2024 10:00", "01/02/2024 11:00"], "day_first"),
        (["2023-02-01 10:00", "2023-02-01 11:00"], "b.csv ends before a.csv starts"),
    ],
)
def test_files_that_cannot_be_lined_up_are_refused(tmp_path, other, message):
    files = ["t,x\n2024-02-01 10:00,1\n2024-02-01 11:00,1\n", "t,y\n{},1\n{},1\n".format(*other)]
    with pytest.raises(ScenarioError, match=message):
        merged(tmp_path, files, measured("x"), measured("y"))
