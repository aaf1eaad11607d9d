"""Workbooks, Parquet, DataFrames, result files and Modelica tables."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from scenarios.errors import ScenarioError
from scenarios.logs import LogOptions, load, read_table
from tests.scenarios.logs.support import measured, table


def workbook(folder, sheet=None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(folder / "log.xlsx")
    return read_table(LogOptions(path="log.xlsx", sheet=sheet), folder)


def test_a_sheet_with_a_title_units_dates_and_numbers_as_text(tmp_path):
    day = dt.datetime(2024, 2, 1)
    rows = [
        ["Rig 2"],
        [],
        [None, "Time", "x", "y"],
        [None, None, "°C", "kW"],
        [None, day, 1.234, "#N/A"],
        [None, day + dt.timedelta(hours=1), "2,5"],
        [None, day + dt.timedelta(days=1), 987, True],
    ]
    read = workbook(tmp_path, Notes=[["Measured in winter"]], Data=rows)
    assert (read.time.tolist(), read.units) == ([0, 3600, 86400], {"x": "°C", "y": "kW"})
    assert read.column("x").tolist() == [1.234, 2.5, 987]
    assert_array_equal(read.column("y"), [np.nan, np.nan, 1])


@pytest.mark.parametrize(
    "times",
    [(1.125, 61.125), (dt.time(1), dt.time(1, 1)), (dt.timedelta(1), dt.timedelta(1, 60))],
)
def test_times_in_a_sheet(tmp_path, times):
    read = workbook(tmp_path, Data=[["t", "x"], [times[0], 1], [times[1], 2]])
    assert np.diff(read.time).tolist() == [60]


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    sheets = {name: [["t", "x"], [0, x], [1, x]] for name, x in (("May", 5), ("June", 6))}
    with pytest.raises(ScenarioError, match=r"May, June.*sheet"):
        workbook(tmp_path, **sheets)
    assert workbook(tmp_path, "June", **sheets).column("x").tolist() == [6, 6]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-10-27 01:00", periods=3, freq="h", tz="Europe/Berlin"),
        pd.date_range("2024-01-01", periods=3, freq="h", name="when"),
        pd.to_timedelta([0, 1, 2], unit="h"),
        pd.Index([0, 1, 2], name="time [h]"),
        pd.Index([0.0, 3600.0, 7200.0]),
    ],
    ids=["zone", "dates", "spans", "named", "numbers"],
)
@pytest.mark.parametrize("through", ["frame", "parquet"])
def test_a_frames_index_is_its_time(tmp_path, index, through):
    frame = pd.DataFrame({"x [kW]": pd.array([1, None, 3], dtype="Int64"), "note": "a"}, index)
    source = LogOptions()
    if through == "parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(tmp_path / "log.parquet")
        source, frame = LogOptions(path="log.parquet"), None
    read = load([source], [measured("x", "W")], tmp_path, frame=frame)
    assert read.time.tolist() == [0, 3600, 7200]
    assert_array_equal(read.values[:, 0], [1000, np.nan, 3000])


def test_a_filtered_frame_with_mixed_cells_is_left_unchanged(tmp_path):
    frame = pd.DataFrame({"x": [9, 1.234, "Bad", None, "2,5"], "Time": [0, 10, 20, 30, 40]})[1:]
    before = frame.copy()
    read = read_table(LogOptions(), tmp_path, frame)
    assert read.time.tolist() == [10, 20, 30, 40]
    assert_array_equal(read.column("x"), [1.234, np.nan, np.nan, 2.5])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("layout", ["binTrans", "binNormal"])
def test_a_simulation_result_with_a_constant_and_a_negated_alias(tmp_path, layout):
    def text(*rows):
        return np.array([list(row.ljust(30)) for row in rows])

    parts = {
        "name": text("time", "tank.T", "minus", "gain"),
        "description": text(
            "Simulation time [s]", "Temperature [K|degC]", "", "[:#(type=Integer)]"
        ),
        "dataInfo": np.array([[0, 1, 0, -1], [2, 2, 0, -1], [2, -2, 0, -1], [1, 2, 0, 0]], "i4"),
        "data_1": np.array([[0.0, 7.0], [2.0, 7.0]]),
        "data_2": np.array([[0.0, 300.0], [1.0, 301.0], [2.0, 302.0]]),
    }
    parts = {key: part.T.copy() if layout == "binTrans" else part for key, part in parts.items()}
    content = {"Aclass": text("Atrajectory", "1.1", "", layout), **parts}
    scipy.io.savemat(tmp_path / "run.mat", content, format="4")
    read = read_table(LogOptions(path="run.mat"), tmp_path)
    assert read.units == {"tank.T": "K", "minus": None, "gain": None}
    values = [read.column(name).tolist() for name in read.columns]
    assert values == [[300, 301, 302], [-300, -301, -302], [7, 7, 7]]


@pytest.mark.parametrize(
    ("content", "column"),
    [({"x": [5, 6], "time": [0, 1], "k": 3}, "x"), ({"m": [[0, 5], [1, 6]]}, "2")],
)
def test_a_plain_matlab_file(tmp_path, content, column):
    scipy.io.savemat(tmp_path / "log.mat", content)
    read = read_table(LogOptions(path="log.mat"), tmp_path)
    assert (read.time.tolist(), read.column(column).tolist()) == ([0, 1], [5, 6])


def test_modelica_tables(tmp_path):
    content = (
        "#1\ndouble a(2,2) # rows may share a line\n0 1.125; 1\n2\nfloat b(2,2)\n#t\tx\n0 5\n1 6\n"
    )
    with pytest.raises(ScenarioError, match=r"a, b.*table"):
        table(tmp_path, content)
    assert table(tmp_path, content, table="a").column("2").tolist() == [1.125, 2]
    assert table(tmp_path, content, table="b").column("x").tolist() == [5, 6]
    with pytest.raises(
        ScenarioError, match="line 5: b is declared with 2 rows of 2, but 3 numbers"
    ):
        table(tmp_path, content[:-2], table="b")
