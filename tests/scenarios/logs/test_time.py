"""Times and dates, against the standard library's arithmetic."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from scenarios.errors import ScenarioError
from scenarios.logs import LogOptions
from tests.scenarios.logs.support import log, measured, table

MOMENTS = [dt.datetime(2024, 1, 11, 11, 30) + dt.timedelta(hours=h) for h in (0, 1, 12.5, 50, 600)]


def stamped(stamps, header="time"):
    return f"{header};x\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


def local_stamps(zone, start, minutes, count):
    first = dt.datetime.fromisoformat(start).replace(tzinfo=dt.UTC)
    moments = (first + dt.timedelta(minutes=minutes * k) for k in range(count))
    return [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in moments]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%dT%H:%M+05:30",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d.%m.%y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d-%b-%Y %H:%M:%S",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%B %d, %Y %I:%M %p",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_dates_count_from_the_first_and_keep_their_text(tmp_path, form):
    stamps = [moment.strftime(form) for moment in MOMENTS]
    read = table(tmp_path, stamped(stamps))
    assert read.time.tolist() == [(moment - MOMENTS[0]).total_seconds() for moment in MOMENTS]
    assert read.stamps == stamps


@pytest.mark.parametrize(
    ("stamps", "seconds"),
    [
        (["2024-01-01 00:00:00.000000001", "2024-01-01 00:00:00.1"], 0.099999999),
        (["2024-03-31 01:59+01:00", "2024-03-31 03:00+02:00"], 60),
        (["2024-10-27 02:59 CEST", "2024-10-27 02:00 CET"], 60),
        (["2024-02-28", "2024-03-01"], 172800),
        (["2024-01-01 23:00", "2024-01-01 24:00"], 3600),
        (["01.02.2024", "01.03.2024"], 29 * 86400),
        (["01/02/2024 10:00", "01/02/2024 11:00"], 3600),
        (["23:59:59", "00:00:01"], 2),
        (["0:00:01", "25:00:00"], 89999),
        (["0 days 00:00:01", "2 days 00:00:00"], 172799),
    ],
)
def test_the_time_between_two_stamps(tmp_path, stamps, seconds):
    assert table(tmp_path, stamped(stamps)).time.tolist() == [0, seconds]


@pytest.mark.parametrize(
    ("stamps", "options", "seconds"),
    [
        (["01/02/2024", "01/03/2024"], {"day_first": True}, 29 * 86400),
        (["01/02/2024", "01/03/2024"], {"day_first": False}, 86400),
        (["24/01/13", "24/01/14"], {"date_format": "%y/%m/%d"}, 86400),
        (["00:00", "00:10"], {"date_format": "%M:%S"}, 10),
        (["240101 1200", "240101 1201"], {"date_format": "%y%m%d %H%M"}, 60),
        (["20240131", "20240201"], {"date_format": "%Y%m%d"}, 86400),
        (["1700000000000", "1700000001000"], {"time_unit": "ms"}, 1),
        (["45362.9583333333", "45363.0"], {"time_unit": "d"}, 3600),
        (["2024-01-01 00:00Z", "2024-01-01 02:00"], {"timezone": "+01:00"}, 3600),
    ],
)
def test_what_could_be_read_two_ways_needs_its_key(tmp_path, stamps, options, seconds):
    with pytest.raises(ScenarioError, match=rf"log.csv, line \d: .*{next(iter(options))}"):
        table(tmp_path, stamped(stamps))
    time = log(tmp_path, stamped(stamps), **options).time
    assert time[1] - time[0] == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["13/01/2024", "01/14/2024"], "line 3: .*month first"),
        (["2024-02-28", "2024-02-30"], 'line 3: the time "2024-02-30" is not a date'),
        (["2024-02-28 10:00", "2024-02-28 25:00"], "line 3: .*not a date"),
        (["2024-02-28 10:00", "2024-02-28 10:61"], "line 3: .*not a date"),
        (["2024-02-28 10:00 CST"], "line 2: .*not a date"),
        (["2024-02-28 10:00:00", "11:00:00"], "line 3: .*not written like the first"),
        (["2024-02-28", "", "2024-03-01"], "line 3: the row has no time"),
    ],
)
def test_a_wrong_stamp_is_named(tmp_path, stamps, message):
    with pytest.raises(ScenarioError, match=message):
        table(tmp_path, stamped(stamps))


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2024-03-30 22:00"),
        ("Europe/Berlin", "2024-10-26 22:00"),
        ("America/Chicago", "2024-03-10 05:00"),
        ("America/Chicago", "2024-11-03 04:00"),
    ],
)
def test_a_change_of_clocks_needs_the_zone_and_then_leaves_no_trace(
    tmp_path, zone, start, minutes, order
):
    content = stamped(local_stamps(zone, start, minutes, 24)[::order])
    with pytest.raises(ScenarioError, match=r"daylight saving.*timezone"):
        table(tmp_path, content)
    read = table(tmp_path, content, timezone=zone)
    assert read.time.tolist() == [60 * minutes * k for k in range(24)]
    assert read.column("x").tolist() == list(range(24))[::order]


def test_a_clock_that_never_changes_needs_no_zone(tmp_path):
    stamps = local_stamps("UTC", "2024-03-30 22:00", 30, 24)
    assert table(tmp_path, stamped(stamps)).time.tolist() == [1800 * k for k in range(24)]
    with pytest.raises(ScenarioError, match="does not exist in Europe/Berlin"):
        table(tmp_path, stamped(stamps), timezone="Europe/Berlin")


def test_a_lone_stamp_in_the_repeated_hour_is_not_guessed(tmp_path):
    stamps = ["2024-10-27 00:30", "2024-10-27 02:30", "2024-10-27 04:30"]
    with pytest.raises(ScenarioError, match=r"line 3: .*occurs twice"):
        table(tmp_path, stamped(stamps), timezone="Europe/Berlin")
    with pytest.raises(ScenarioError, match='Did you mean "Europe/Berlin"'):
        table(tmp_path, stamped(stamps), timezone="Berlin")


@pytest.mark.parametrize("separator", ", ")
def test_date_and_time_in_two_columns(tmp_path, separator):
    content = "Date,Time,x\n13/01/2024,23:00,1\n14/01/2024,23:01,2\n".replace(",", separator)
    read = table(tmp_path, content)
    assert (read.time.tolist(), read.columns) == ([0, 86460], ("x",))
    assert read.stamps == ["13/01/2024 23:00", "14/01/2024 23:01"]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("t", 9), ("Time [min]", 540), ("time_ms", 0.009), ("Hours", 32400), ("t in h", 32400)],
)
def test_numbers_keep_their_zero_and_follow_their_unit(tmp_path, header, seconds):
    read = log(tmp_path, stamped([9], header))
    assert read.time.tolist() == [seconds]
    assert read.stamps == (None if header == "t" else ["9"])


def test_a_counter_beside_the_stamps_is_not_taken_for_the_time(tmp_path):
    content = "when,runtime,hours\n2024-01-01 00:00:00,5:00:00,5\n2024-01-02 00:00:00,7:00:00,7\n"
    assert table(tmp_path, content).time.tolist() == [0, 86400]


def test_the_models_own_unit_of_time(tmp_path):
    assert log(tmp_path, stamped([0, 2]), model_time_unit="h").time.tolist() == [0, 2]
    assert log(tmp_path, stamped(["0:00:00", "0:30:00"]), model_time_unit="h").time[1] == 0.5
    with pytest.raises(ScenarioError, match="time_unit"):
        log(tmp_path, stamped([0, 2], "time [kg]"))


def test_without_a_time_column_an_empty_row_takes_its_step(tmp_path):
    content = "x,y\nBad,1\n1,2\n,\n3,4\n"
    read = log(tmp_path, content, measured("x"), step=2, time_unit="min")
    assert read.time.tolist() == [0, 120, 240, 360]
    assert_array_equal(read.values[:, 0], [float("nan"), 1, float("nan"), 3])
    assert table(tmp_path, "x\n1,5\n2,5\n", step=1).column("x").tolist() == [1.5, 2.5]
    with pytest.raises(ScenarioError, match=r"taken for the time.*step"):
        log(tmp_path, "x,y\n1,2\n3,4\n", measured("x"))
    with pytest.raises(ValidationError, match="either time or step"):
        LogOptions(time="t", step=1)


def test_shuffled_rows_of_an_even_log_are_sorted(tmp_path):
    read = table(tmp_path, stamped([0, 20, 10, 30]))
    assert read.column("x").tolist() == [0, 2, 1, 3]
    assert "sorted" in read.notes[0]


@pytest.mark.parametrize(
    ("policy", "time", "values"),
    [
        (None, [0, 1, 1, 1, 2], [5, 6, 8, None, 9]),
        ("mean", [0, 1, 2], [5, 7, 9]),
        ("last", [0, 1, 2], [5, 8, 9]),
    ],
)
def test_repeated_stamps(tmp_path, policy, time, values):
    read = table(tmp_path, "t,x\n0,5\n1,6\n1,8\n1,\n2,9\n", repeated=policy)
    assert read.time.tolist() == time
    assert [None if x != x else x for x in read.column("x")] == values
    assert "2 rows, first at line 4" in read.notes[0]


def test_stamps_cut_to_the_minute_are_spread_only_on_request(tmp_path):
    moments = [dt.datetime(2024, 1, 1, 0, 0, 30) + dt.timedelta(seconds=10 * k) for k in range(17)]
    content = stamped(f"{moment:%d.%m.%Y %H:%M}" for moment in moments)
    with pytest.raises(ScenarioError, match='repeated = "spread"'):
        table(tmp_path, content)
    assert_allclose(table(tmp_path, content, repeated="spread").time, range(30, 200, 10))


def test_a_row_for_each_sensor_is_not_taken_for_cut_stamps(tmp_path):
    rows = "".join(f"2024-01-01 00:0{k},1,\n2024-01-01 00:0{k},,2\n" for k in range(6))
    assert len(table(tmp_path, "time,x,y\n" + rows).time) == 12
