"""A log read a line at a time equals the same log read whole."""

import json

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from scenarios.errors import ScenarioError
from scenarios.logs import LogOptions, RowError, RowReader
from tests.scenarios.logs.support import driven, log, measured
from tests.scenarios.logs.test_time import local_stamps

CHANNELS = [driven("u", "W"), measured("y", "K")]


def rows(stamps):
    return "time,u,y\n" + "".join(f"{stamp},{k},{k}.5\n" for k, stamp in enumerate(stamps))


LOGS = {
    "numbers": ("\ufeff# rig\nt [ms],u [kW],y (°C)\r\n0,1.125,20\n\n9,,Bad\n9,2,21,\n", {}),
    "european": ("Datum;Zeit;U;Y\n;;kW;°C\n01.02.2024;23:59;1,5;1,234\n02.02.2024;00:01;2;\n", {}),
    "blanks": ("u y\n1 2\n3 4\n5 6\n", {"step": 0.1, "time_unit": "min"}),
    "midnight": (rows(["23:59:58", "23:59:59", "00:00:00", "00:00:01"]), {}),
    "us": (rows(["1/31/2024 11:00 PM", "2/1/2024 1:00 AM"]), {}),
    "autumn": (
        rows(local_stamps("Europe/Berlin", "2024-10-26 23:00", 20, 12)),
        {"timezone": "Europe/Berlin"},
    ),
    "hourly autumn": (
        rows(local_stamps("Europe/Berlin", "2024-10-26 23:00", 60, 5)),
        {"timezone": "Europe/Berlin"},
    ),
}


def samples(reader, lines):
    return [sample for line in lines if (sample := reader.read(line))]


@pytest.mark.parametrize("name", LOGS)
def test_lines_give_the_whole_files_values_even_across_a_restart(tmp_path, name):
    content, options = LOGS[name]
    whole = log(tmp_path, content, *CHANNELS, **options)
    lines = content.splitlines(keepends=True)
    header = lines[: 2 if name in ("numbers", "european") else 1]
    for stop in range(len(header), len(lines) + 1):
        first = RowReader(LogOptions(**options), CHANNELS)
        read = samples(first, lines[:stop])
        saved = json.loads(json.dumps(first.save()))
        read += samples(
            RowReader(LogOptions(**options), CHANNELS, saved=saved), header + lines[stop:]
        )
        assert_array_equal([sample.time for sample in read], whole.time)
        assert_array_equal([sample.values for sample in read], whole.values)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("20,9", "has 2 cells"),
        ("20,9,9,9", "has 4 cells"),
        ("20,9,oops", '"oops" in column "y"'),
        ('20,9,"1,234"', "decimal"),
        ("5,9,9", "earlier"),
        (",9,9", "missing"),
        ("soon,9,9", "not a date"),
        ("2024-01-01,9,9", "not like those before"),
        ('{"t": 20', "not a JSON object"),
        ('{"t": 20, "U": 1}', "among rows of cells"),
    ],
)
def test_a_bad_row_is_reported_and_changes_nothing(line, message):
    reader = RowReader(LogOptions(), CHANNELS)
    samples(reader, ["t,u,y", "10,1.5,2"])
    before = reader.save()
    with pytest.raises(RowError, match=f"standard input, line 3: .*{message}"):
        reader.read(line)
    assert reader.save() == before
    assert reader.read("11,,3").values.tolist() == [1.5, 3]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["t,u,z"], '"y" is not in standard input'),
        (["t,u [kg],y"], "cannot be converted"),
        (["u,y", "1,2"], "no time column"),
        (
            rows(["2024-03-31 01:00", "2024-03-31 01:30", "2024-03-31 03:00"]).split("\n"),
            "timezone",
        ),
    ],
)
def test_a_fault_that_spoils_every_row_is_no_row_error(lines, message):
    with pytest.raises(ScenarioError, match=message) as caught:
        samples(RowReader(LogOptions(), CHANNELS), lines)
    assert not isinstance(caught.value, RowError)


def test_day_and_month_are_not_guessed():
    with pytest.raises(RowError, match="day_first"):
        samples(RowReader(LogOptions(), CHANNELS), ["t,u,y", "01/02/2024,1,2"])


def test_json_lines_may_leave_out_names():
    reader = RowReader(LogOptions(), CHANNELS)
    with pytest.raises(RowError, match="no value yet"):
        reader.read('{"time": 0, "y": 1}')
    for garbage in ("{}", "1,2,3", "[1]", '{"time": 0, "u": [1]}'):
        with pytest.raises(RowError):
            reader.read(garbage)
    records = [
        {"u": 1.125, "time": 1},
        {"time": 2.125, "y": "3"},
        {"time": 3, "u": True, "y": None},
    ]
    read = samples(reader, map(json.dumps, records))
    assert [sample.time for sample in read] == [1, 2.125, 3]
    assert_array_equal([sample.values for sample in read], [[1.125, nan], [1.125, 3], [1, nan]])
