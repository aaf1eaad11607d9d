"""However a text file is laid out, it gives the clean file's values or says what is wrong."""

import gzip
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from scenarios.errors import ScenarioError
from scenarios.logs import LogOptions, read_table
from tests.scenarios.logs.support import table, write

HEADER, ROWS = "time,T,P\n", "0,21.5,1200\n60,-0.125,0\n120,22.25,1500.5\n"
CLEAN = HEADER + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME_AS_CLEAN = {
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace(",", "   "),
    "blanks and decimal commas": EUROPEAN.replace(";", " "),
    "blanks after commas": CLEAN.replace(",", ", "),
    "quoted decimal commas": 'time,T,P\n0,"21,5",1200\n60,"-0,125",0\n120,"22,25","1500,5"\n',
    "declared separator": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200", '"1,200"').replace("1500.5", '"1,500.5"'),
    "european thousands": EUROPEAN.replace("1200", "1.200").replace("1500", "1.500"),
    "thin thousands": EUROPEAN.replace("1200", "1\u202f200").replace("-", "−"),
    "fortran exponents": CLEAN.replace("1200", "1.2D+03"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 50,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.replace("T,", "T [°C],").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "title": "Test rig 2, run 5\n\n" + CLEAN,
    "number as title": "2024\n" + CLEAN,
    "metadata": "Serial,12345,\nStart,2024-01-01 00:00,\n,,\n" + CLEAN,
    "groups of columns": ",Sensors,Drives\n" + CLEAN,
    "comments": "# a, b, c\n" + HEADER + "// more\n" + ROWS.replace("\n60", "\n#0,0,0\n60"),
    "header as a comment": "# " + CLEAN,
    "numpy.savetxt": "# " + CLEAN.replace(",", " "),
    "units": HEADER + "s,°C,W\n" + ROWS,
    "units and descriptions": HEADER + "Zeit,Room,Heater\n[s],[°C],[W]\n" + ROWS,
    "units between blanks": "time [s]  T [deg C]  P (W)\n" + ROWS.replace(",", " "),
    "rule": HEADER + "----,---,---\n" + ROWS,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the rows": HEADER + ROWS.replace("\n", ",\n"),
    "other case": " TIME , t , p \n" + ROWS,
    "header repeated": HEADER + ROWS.replace("\n60", "\n" + HEADER + "60"),
    "footer": CLEAN + "Total,43.6,2700.5\nEnd of export\n",
    "last line cut short": CLEAN + "180,22",
    "text column": 'time,note,T,P\n0,"a, b",21.5,1200\n60,"c\nd",-0.125,0\n120,,22.25,1500.5\n',
    "time not first": "T,P,Timestamp\n21.5,1200,0\n-0.125,0,60\n22.25,1500.5,120\n",
    "newest first": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_form_gives_the_values_of_the_clean_file(tmp_path, form):
    read = table(tmp_path, SAME_AS_CLEAN[form])
    assert read.time.tolist() == [0, 60, 120]
    assert read.column("T").tolist() == [21.5, -0.125, 22.25]
    assert read.column("P").tolist() == [1200, 0, 1500.5]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("t;x\n0;1,234\n1;2,500\n", 'line 2: "1,234".*decimal', {"decimal": ","}, [1.234, 2.5]),
        ("t;x\n0;1.234\n1;987\n", 'line 2: "1.234".*decimal', {"decimal": ","}, [1234, 987]),
        ("t\tx\n0\t987\n1\t1.234\n", 'line 3: "1.234".*decimal', {"decimal": "."}, [987, 1.234]),
        ('t,x\n0,0.5\n1,"1,234"\n', 'line 3: "1,234".*decimal', {"decimal": "."}, [0.5, 1234]),
        ("t;x\n0,5;1.234\n1;2\n", 'line 2: "1.234".*decimal', {"decimal": ","}, [1234, 2]),
        ("t,x\n0,1\n1,kaputt\n", 'line 3: "kaputt".*missing', {"missing": ["Kaputt"]}, [1, np.nan]),
        ("t,x,y\n0,1,1\n1,2\n2,3,3\n", "line 3: .*short_rows", {"short_rows": "pad"}, [1, 2, 3]),
        ("t,x,y\n0,1,1\n1,2\n2,3,3\n", "line 3: .*short_rows", {"short_rows": "skip"}, [1, 3]),
        ("t,x\n0,1\n5,2\n1,3\n", "line 4: .*1 is earlier than 5.*sort", {"sort": True}, [1, 3, 2]),
        ("t:x\n0:1\n1:2\n", "no rows of data", {"separator": ":"}, [1, 2]),
    ],
)
def test_the_key_that_an_error_names_settles_it(tmp_path, content, message, options, expected):
    with pytest.raises(ScenarioError, match=f"log.csv.*{message}"):
        table(tmp_path, content).column("x")
    assert_array_equal(table(tmp_path, content, **options).column("x"), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff\r\n\r\n", "is empty"),
        ("t,x\n", "no rows of data"),
        ("t,x\ns,K\n", "no rows of data"),
        ("t,x\n0,1,5\n1,2,5\n", "line 2: .* 3 cells.*Decimal commas"),
        ("t;x\n0;1,5\n1;2.5\n", 'line 3: "2.5" .*decimal'),
        ("t,x\n0,1_000\n", 'line 2: "1_000" .*not a number'),
        ('t,x\n0,1\n1,"2\n2,3\n3,4\n', "line 3 .*quotation mark"),
        ("t,x\noops,1\n1,2\n2,3\n", 'line 2: .*"oops"'),
        ("x,t\noops,0\n2,1\n3,2\n", 'line 2: "oops"'),
        ("x,t\n1,0\n2,1\noops,2\n", 'line 4: "oops"'),
        ("t,x\n,1\n1,2\n", "line 2: the row has no time"),
        ("t,x\r\r\n0,1\r\r\n1,oops\r\r\n", 'line 3: "oops"'),
        ("t,x\n0,1\n1,2\n0,3\n1,4\n", "line 4: .*restarted"),
        ("t,x,x\n0,1,2\n", 'several columns.*"#2"'),
        ("t,xs\n0,1\n", 'Did you mean "xs"'),
        ('{"t": 0, "x": 1}\n', "is JSON"),
        (b"\x89PNG\r\n\x1a\n\x01\x02\x03" * 9, "neither text nor"),
        (b"PK\x03\x04 broken", "cannot be read as an .xlsx"),
        (b"\x1f\x8b broken", "cannot be read"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(ScenarioError, match=message):
        table(tmp_path, content).column("x")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    write(tmp_path, CLEAN, "run1.csv")
    with pytest.raises(ScenarioError, match=r'Did you mean "run1\.csv"'):
        read_table(LogOptions(path="run_1.csv"), tmp_path)


def test_skipped_rows_are_noted_with_their_line(tmp_path):
    assert table(tmp_path, CLEAN + "180,22").notes == ["log.csv: skipped 1 row cut short (line 5)."]


def test_marks_for_missing_values(tmp_path):
    words = ["", "NaN", "#N/A", "Bad", "I/O Timeout", "-", "inf", "-Infinity", "1e999", "-9999.0"]
    rows = "".join(f"{word},{time}\n" for time, word in enumerate([*words, "TRUE", "off", "7"]))
    values = table(tmp_path, "x,time\n" + rows, missing=[-9999]).column("x")
    assert_array_equal(values, [np.nan] * len(words) + [1, 0, 7])


def test_three_decimals_are_settled_by_the_other_columns(tmp_path):
    assert table(tmp_path, "t;x;y\n0;1,234;0,5\n").column("x").tolist() == [1.234]
    assert table(tmp_path, "t;x;y\n0;1.234;0.5\n").column("x").tolist() == [1.234]


def test_columns_without_a_header_or_with_one_name_go_by_number(tmp_path):
    assert table(tmp_path, ROWS).column("3").tolist() == [1200, 0, 1500.5]
    assert table(tmp_path, "t,x,x\n0,1,2\n").column("#3").tolist() == [2]


def test_header_and_encoding_can_be_given(tmp_path):
    content = "1,2\n0,Темп\n0,5\n1,6\n".encode("cp1251")
    assert table(tmp_path, content, header=2, encoding="cp1251").column("темп").tolist() == [5, 6]
    with pytest.raises(ScenarioError, match="not utf-8 text"):
        table(tmp_path, content, encoding="utf-8")
    with pytest.raises(ScenarioError, match="not a text encoding"):
        table(tmp_path, content, encoding="ansi-ish")


def test_names_with_blanks_in_aligned_columns(tmp_path):
    read = table(tmp_path, "time   Room temp   Heat flow\n0      1           2\n")
    assert read.columns == ("Room temp", "Heat flow")
    assert read.column("heat_flow").tolist() == [2]


def test_case_tells_columns_apart_where_it_must(tmp_path):
    read = table(tmp_path, "t,T,x[1],x[2] [m],Tank A\n0,1,2,3,4\n")
    assert read.units == {"T": None, "x[1]": None, "x[2]": "m", "Tank A": None}
    assert [read.column(name)[0] for name in ("T", "x[1]", "x[2]", "tank a")] == [1, 2, 3, 4]


@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,"])
def test_every_bit_survives_across_blocks(tmp_path, separator, decimal):
    random = np.random.default_rng(0)
    values = random.normal(size=1500) * 10.0 ** random.integers(-300, 300, 1500)
    values[700] = np.nan
    cells = ["Bad" if x != x else repr(x).replace(".", decimal) for x in values.tolist()]
    rows = "".join(f"{time}{separator}{cell}\n" for time, cell in enumerate(cells))
    assert_array_equal(table(tmp_path, f"t{separator}x\n{rows}").column("x"), values)


PIECES = [
    *',;\t "#.-:\n\n\n\r\0[]01',
    "time",
    "x",
    "1,5",
    "2.5",
    "2024-01-13",
    "1/2/24",
    "10:00:00",
]


@settings(max_examples=300)
@given(st.sampled_from(["", "t,x\n", "t x\n0 1\n"]), st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_text_gives_a_table_in_order_or_a_scenario_error(tmp_path_factory, start, pieces):
    try:
        read = table(tmp_path_factory.getbasetemp(), start + "".join(pieces))
        columns = [read.column(name) for name in read.columns]
    except ScenarioError:
        return
    assert (np.diff(read.time) >= 0).all()
    assert all(len(column) == len(read.time) for column in columns)


def test_an_everyday_log_needs_no_heavy_library(tmp_path):
    write(tmp_path, "date,T [°C],q (l/min),note (free)\n2024-01-01 00:00,1,2,a\n")
    script = (
        "import sys; from scenarios.logs import *\n"
        "channels = [Channel('T', 'input', 'T', 'K'), Channel('q', 'input', 'q', 'm3/s')]\n"
        f"load([LogOptions(path='log.csv')], channels, {str(tmp_path)!r})\n"
        "print(*{'pandas', 'pint', 'scipy', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
