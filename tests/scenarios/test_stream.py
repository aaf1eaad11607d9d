"""Streams: the same estimates as a run, whatever happens to the process or the rows."""

import gc
import json
import subprocess
import tracemalloc
from itertools import pairwise

import numpy as np
import pandas
import pytest

import scenarios
from scenarios.streaming.checkpoint import Checkpoint
from scenarios.streaming.pipes import RowWriter
from tests.scenarios.support import (
    COMMAND,
    TANK,
    assert_matches,
    environment,
    fmukf,
    read_csv,
    run,
    tank_oracle,
    write_tank,
)

THERMOSTAT = """
model Tank
  input Real u;
  Real h(start = 1, fixed = true), q(start = 0, fixed = true);
  Real total = h + 2 * q, heat = if on then 2 else 0;
  Boolean on(start = true, fixed = true);
equation
  when h > 1.5 then on = false; elsewhen h < 1.0 then on = true; end when;
  der(h) = heat - h + 0.1 * u;
  der(q) = 0.5 * h - q;
end Tank;
"""


def records(log):
    time, u, y = log
    return [{"time": t, "u": a, "y": b} for t, a, b in zip(time, u[:, 0], y[:, 0], strict=True)]


def test_the_command_writes_the_result_file_and_skips_bad_rows(tank, tmp_path):
    run(tank[0], out=tmp_path / "out")
    lines = (tmp_path / "log.csv").read_text().splitlines(keepends=True)
    lines[10:10] = ["1,2\n", "0.1,1,2\n", "99,1,high\n"]
    done = fmukf("stream", tank[0], cwd=tmp_path, stdin="".join(lines))
    assert done.returncode == 0
    assert done.stdout == (tmp_path / "out" / "ukf.csv").read_text()
    assert [f"line {n}" in done.stderr for n in (11, 12, 13, 14)] == [True, True, True, False]
    assert_matches(read_csv(tmp_path / "out" / "ukf.csv"), "hq", *tank_oracle(tank[1])[:2])


def test_a_lone_stamp_far_ahead_costs_one_row_and_not_the_rest(tank, tmp_path):
    lines = (tmp_path / "log.csv").read_text().splitlines(keepends=True)
    lines[10:10] = ["9000,1,2\n"]
    lines[20:20] = ["9001,1,2\n"]
    done = fmukf("stream", tank[0], "--max-gap", "5", cwd=tmp_path, stdin="".join(lines))
    (tmp_path / "ukf.csv").write_text(done.stdout)
    assert done.stderr.count("largest gap") == 2
    assert_matches(read_csv(tmp_path / "ukf.csv"), "hq", *tank_oracle(tank[1])[:2])


def test_a_real_gap_is_proved_by_its_second_row(tank):
    with scenarios.Stream(tank[0], max_gap=5) as stream:
        rows = [stream.step({"time": time, "u": 0, "y": 1}) for time in (0, 1, 50, 51, 52)]
    assert [row and row["time"] for row in rows] == [0, 1, None, 51, 52]
    with pytest.raises(scenarios.ScenarioError, match="above zero"):
        scenarios.Stream(tank[0], max_gap=0)


def test_json_lines_in_and_out(tank, tmp_path):
    lines = "".join(json.dumps(record).replace("NaN", "null") + "\n" for record in records(tank[1]))
    done = fmukf("stream", tank[0], "--json", "--estimator", "ekf", cwd=tmp_path, stdin=lines)
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    assert_matches(table, "hq", *tank_oracle(tank[1])[:2])


def test_a_killed_stream_goes_on_as_if_never_stopped(tmp_path):
    scenario, _ = write_tank(tmp_path, rows=1500)
    run(scenario, out=tmp_path / "out")
    _, *expected = (tmp_path / "out" / "ukf.csv").read_text().splitlines(keepends=True)
    header, *lines = (tmp_path / "log.csv").read_text().splitlines(keepends=True)
    received = []
    for kill_after in (1, 300, 500, None):
        (tmp_path / "rest.csv").write_text(header + "".join(lines[len(received) :]))
        with (
            (tmp_path / "rest.csv").open() as rest,
            subprocess.Popen(
                [*COMMAND, "stream", scenario, "--checkpoint", tmp_path / "state"],
                stdin=rest,
                stdout=subprocess.PIPE,
                env=environment(TMPDIR=str(tmp_path)),
                text=True,
            ) as process,
        ):
            for count, line in enumerate(process.stdout):
                received += [line] if count else []
                if count == kill_after:
                    process.kill()
    assert received == expected


def test_each_estimate_is_flushed_before_the_next_row_comes(tank, tmp_path):
    header, *lines = (tmp_path / "log.csv").read_text().splitlines(keepends=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([*COMMAND, "stream", tank[0]], env=environment(), **pipes) as process:
        process.stdin.write(header + lines[0])
        assert process.stdout.readline().startswith("time,h,std(h),q,std(q)")
        for line, following in pairwise(lines[:4]):
            assert process.stdout.readline().split(",")[0] == line.split(",")[0]
            process.stdin.write(following)
        process.stdout.readline()
        process.stdin.close()
        assert process.wait() == 0


@pytest.mark.parametrize(
    ("model", "sensor"), [(TANK, "square"), (THERMOSTAT, "heat")], ids=["smooth", "hybrid"]
)
def test_restarts_that_replay_the_log_change_no_bit(tank, tmp_path, model, sensor):
    (tmp_path / "Tank.mo").write_text(model)
    scenario = scenarios.load(tank[0], changes={"report.soft_sensors": [sensor]})
    samples = records(tank[1])
    samples.insert(12, {**samples[11], "y": 2.5})  # a repeated time, right where a stream stops
    rows = []
    for stop in (12, 25, None):
        with scenarios.Stream(scenario, checkpoint=tmp_path / "state") as stream:
            rows += filter(None, map(stream.step, samples[:stop]))
    expected = run(scenario, data=pandas.DataFrame(samples)).table("ukf")
    assert pandas.DataFrame(rows).equals(expected)
    assert expected[sensor].max() - expected[sensor].min() > 1


def test_an_estimate_that_was_saved_and_not_delivered_comes_with_its_row(
    tank, tmp_path, monkeypatch
):
    samples, save = records(tank[1]), Checkpoint.save
    with scenarios.Stream(tank[0]) as stream:
        expected = [stream.step(sample) for sample in samples[:4]]

    def save_and_die(checkpoint, path):
        save(checkpoint, path)
        raise KeyboardInterrupt

    with scenarios.Stream(tank[0], checkpoint=tmp_path / "state") as stream:
        rows = [stream.step(sample) for sample in samples[:2]]
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Checkpoint, "save", save_and_die)
            stream.step(samples[2])
    with scenarios.Stream(tank[0], checkpoint=tmp_path / "state") as stream:
        assert rows + [stream.step(sample) for sample in samples[2:4]] == expected


def test_a_checkpoint_that_does_not_fit_is_refused_and_kept(tank, tmp_path):
    state = tmp_path / "state"
    with scenarios.Stream(tank[0], checkpoint=state) as stream:
        stream.step(records(tank[1])[0])
    content = state.read_text()

    def refused(message, changes=None):
        before = state.read_bytes()
        with pytest.raises(scenarios.ScenarioError, match=message):
            scenarios.Stream(scenarios.load(tank[0], changes=changes), checkpoint=state)
        assert state.read_bytes() == before

    refused("differs in its parameters", {"parameters.a": 0.6})
    (tmp_path / "Other.mo").write_text(TANK.replace("2 * a", "3 * a"))
    refused("differs in its model", {"model.path": "Other.mo"})
    for damaged, message in [
        (content[:-20], "damaged"),
        (content.replace('"first": [', '"first": [1'), "damaged"),
        (content.replace('"format": 1', '"format": 2', 1), "needs a newer fmukf"),
    ]:
        state.write_text(damaged)
        refused(message)


def test_memory_stays_flat(tank):
    def feed(stream, times):
        for time in times:
            stream.step({"time": 0.1 * time, "u": 1.0, "y": 4.0})
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    with scenarios.Stream(tank[0]) as stream:
        tracemalloc.start()
        try:
            early, late = feed(stream, range(300)), feed(stream, range(300, 1300))
        finally:
            tracemalloc.stop()
    assert late - early < 8 * 1000  # less than one number for each sample


def test_a_resumed_stream_appends_no_second_header(tmp_path):
    for resumed in (True, True, False):
        with (tmp_path / "estimates.csv").open("a") as file:
            RowWriter(file, as_json=False, resumed=resumed)([{"time": 1.0}])
    assert (tmp_path / "estimates.csv").read_text().split() == ["time", "1.0", "1.0", "time", "1.0"]


def test_a_stream_that_can_use_no_row_exits_with_2(tank, tmp_path):
    done = fmukf("stream", tank[0], cwd=tmp_path, stdin='{"time": 0, "v": 1, "y": 1}\n')
    assert (done.returncode, done.stdout) == (2, "")
    assert "None of the rows" in done.stderr


@pytest.mark.parametrize(
    ("stamps", "zone"),
    [
        ([f"{hour % 24:02}:00:00" for hour in range(0, 24, 4)], None),
        (
            [f"2024-10-27 {t}" for t in ("01:50", "02:20", "02:50", "02:10", "02:15", "03:00")],
            "CET",
        ),
    ],
    ids=["times of day", "the hour that occurs twice"],
)
def test_a_replayed_row_is_placed_by_the_rows_before_it(tank, tmp_path, stamps, zone):
    def estimates(rows, checkpoint):
        with scenarios.Stream(scenario, checkpoint=tmp_path / checkpoint) as stream:
            return [row for row in map(stream.step, rows) if row]

    scenario = scenarios.load(tank[0], changes={"data.timezone": zone, "model.time_unit": "h"})
    rows = [{"time": stamp, "u": 1.0, "y": 2.0} for stamp in stamps]
    whole = estimates(rows, "whole")
    assert len(whole) == 6
    assert estimates(rows[:5], "parts") + estimates(rows, "parts") == whole
