"""The wheel holds all that a user needs outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

from tests.support import ROOT

SHIPPED = ("cosim", "estimators", "fmus", "modelica", "scenarios")
BUILT = shutil.ignore_patterns("__pycache__", "*.so", "*.pyd")


def test_a_wheel_built_from_the_source_archive_runs_in_an_empty_folder(tmp_path):
    source, site, empty = tmp_path / "source", tmp_path / "site", tmp_path / "empty"
    for folder in SHIPPED:
        shutil.copytree(ROOT / folder, source / folder, ignore=BUILT)
    for file in ("LICENSE", "README.md", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / file, source)
    wanted = {
        file.relative_to(source).as_posix().replace("modelica/", "fmus/library/", 1)
        for folder in SHIPPED
        for file in (source / folder).rglob("*")
        if file.is_file() and "csrc" not in file.parts
    }
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    done = subprocess.run(build, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted - set(wheel.namelist()) == set()
        assert not any(name.startswith(("modelica/", "tests/")) for name in wheel.namelist())
        wheel.extractall(site)

    empty.mkdir()
    script = "import estimators._kernels as k, scenarios.cli as cli; print(k.__file__); cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "van-der-pol"],
        cwd=empty,
        env={**os.environ, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert str(site) in done.stdout
    assert "compiled engine" in done.stdout
    assert (empty / "results" / "van-der-pol" / "report.html").exists()
