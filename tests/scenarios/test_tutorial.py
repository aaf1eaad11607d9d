"""The tutorial's commands, run from the page, must do what the page says."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.scenarios.support import COMMAND, environment, read_csv
from tests.support import ROOT

EXAMPLES = ROOT / "examples"
NUMBER = r"-?\d[\d.]*(?:e[+-]\d+)?"


def wording(text):
    """The lines without their figures, whose last digits depend on the platform."""
    return [" ".join(re.sub(NUMBER, "0", line).split()) for line in text.splitlines()]


@pytest.mark.skipif(os.name != "posix", reason="the page is written for a POSIX shell")
def test_the_tutorial_leads_to_the_true_element_temperature(tmp_path):
    for name in ("Boiler.mo", "boiler.csv"):
        shutil.copy(EXAMPLES / name, tmp_path)
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    # Drawing the reports takes longer than all the rest, and has tests of its own.
    command = shlex.join(COMMAND)
    alias = f'fmukf() {{ [ $1 = run ] && set -- "$@" --no-report; {command} "$@"; }}\n'
    said = ""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S):
        if language == "text":
            assert set(wording(code)) <= set(wording(said)), said
            continue
        program = ["sh", "-ec", alias + code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(
            program, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stderr
        said = done.stdout + done.stderr
    assert "may be above 100" in said

    plant = runpy.run_path(str(EXAMPLES / "make_log.py"))
    *_, readings, element = zip(*plant["rows"](), strict=True)
    assert read_csv(tmp_path / "boiler.csv")["T_water [degC]"] == pytest.approx(readings, abs=0.006)
    fitted = json.loads((tmp_path / "boiler.tuned.json").read_text(encoding="utf-8"))["fitted"]
    for name in ("Cw", "Ge", "Gr"):
        entry = fitted[f"parameters.{name}"]
        assert abs(entry["value"] - plant["TRUE"][name]) < 3 * entry["standard_error"]
    first, tuned = (
        read_csv(tmp_path / "results" / n / "ukf.csv") for n in ("boiler", "boiler.tuned-ageing")
    )
    assert element[-1] - first["Te"][-1] == pytest.approx(21, abs=1)
    assert np.abs(tuned["Te"] - element)[20:].max() < 1
    assert abs(tuned["Te"][-1] - element[-1]) < 2 * tuned["std(Te)"][-1]
    assert read_csv(tmp_path / "rest.csv")["Te"][-1] == tuned["Te"][-1]
