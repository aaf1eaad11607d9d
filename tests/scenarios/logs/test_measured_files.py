"""Other people's files, against pandas and SciPy with each file's layout spelled out."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from scenarios.errors import ScenarioError
from scenarios.logs import LogOptions, read_table
from tests.support import shared_data


def read(name, **options):
    path = shared_data(name)
    return read_table(LogOptions(path=path.name, **options), path.parent)


@pytest.mark.parametrize(
    ("name", "skipped"),
    [
        ("armadillo/armadillo_data_H2.csv", []),
        ("tclab/tclab_sine_test_5min_period.csv", []),
        ("tclab/tclab_step_test.csv", []),
        ("tclab/validation_experiment_env_2_sin_5_50_run_2.csv", []),
        ("sdu-room/measurements.csv", []),
        ("formats/ebcpy/excelData.csv", []),
        ("formats/ebcpy/measuredData.csv", [1, 2]),
        ("formats/estimationpy/DataPump_16to19_Oct2012.csv", []),
        ("formats/estimationpy/SimulationData_ValveStuck.csv", []),
    ],
)
def test_a_csv_file_reads_with_no_options(name, skipped):
    table = read(name)
    frame = pd.read_csv(shared_data(name), skiprows=skipped, dtype=str)
    time = frame.pop(frame.columns[0]).tolist()
    if table.stamps:
        assert table.stamps == time
        time = (pd.to_datetime(time) - pd.to_datetime(time[0])).total_seconds()
    assert table.time.tolist() == list(map(float, time))
    assert table.columns == tuple(frame)
    for column in frame:
        assert table.column(column).tolist() == list(map(float, frame[column]))


def test_stamps_cut_to_the_minute():
    name = "formats/ebcpy/example_data.csv"
    with pytest.raises(ScenarioError, match=r"line 3: .*lost their last digits"):
        read(name)
    table = read(name, repeated="spread")
    assert_array_equal(table.time, np.arange(1002))
    assert list(table.units.values()) == [None, "Hz", "rad", None, "s"]
    assert set(table.column("sine.freqHz")) == {0.001}
    assert set(table.column("sine.amplitude")) == {1}


def test_a_table_file_with_names_in_a_comment():
    name = "formats/ebcpy/measuredData_preprocessed.txt"
    table, expected = read(name), np.loadtxt(shared_data(name), skiprows=3)
    assert_array_equal([table.time, table.column("Device_Input_converted_signal")], expected.T)


@pytest.mark.parametrize("name", ["formats/msl/test.txt", "formats/msl/test_utf8.txt"])
def test_the_standard_librarys_table_files(name):
    with pytest.raises(ScenarioError, match="several tables"):
        read(name)
    table = read(name, table="tab1")
    assert table.time.tolist() == [0, 1, 1, 2, 3, 4]
    assert table.column("2").tolist() == [0, 0, 1, 4, 9, 16]
    expected = np.loadtxt(shared_data(name), skiprows=120, max_rows=100, encoding="utf-8")
    assert_array_equal(read(name, table="a_tab").column("3"), expected[:, 2])
    assert read(name, table="longLine").column("2500").tolist() == [2499, 2500]


def test_a_dymola_result():
    name = "formats/ebcpy/example_mat_data.mat"
    table, expected = read(name), scipy.io.loadmat(shared_data(name))["data_2"]
    assert_array_equal([table.time, table.column("combiTimeTable.y[2]")], expected[[0, 4]])
    assert set(table.column("combiTimeTable.t_max")) == {86400}
    assert table.units["combiTimeTable.startTime"] == "s"
