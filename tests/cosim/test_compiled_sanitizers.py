"""The compiled engine's own tests, again under AddressSanitizer and UBSan."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support import ROOT

RUN_WITH_THAT_CORE = """
import sys, _core, cosim, pytest
cosim._core = sys.modules["cosim._core"] = _core
sys.exit(pytest.main(sys.argv[1:]))
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="needs gcc on Linux")
def test_the_core_runs_clean_under_the_sanitizers(tmp_path):
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    if not Path(runtime).is_absolute():
        pytest.skip("gcc has no AddressSanitizer runtime here")
    flags = ["-shared", "-fPIC", "-fsanitize=address,undefined,float-cast-overflow"]
    flags += ["-fno-sanitize-recover=all", "-Wall", "-Wextra", "-DPy_LIMITED_API=0x030B0000"]
    flags += ["-DSTORE_BYTES=1e5"]  # so that plants of these sizes drop rungs, as large ones do
    sources = sorted((ROOT / "cosim" / "csrc").glob("*.c"))
    include = f"-I{sysconfig.get_paths()['include']}"
    subprocess.run(["gcc", *flags, include, *sources, "-o", tmp_path / "_core.so"], check=True)

    tests = [
        Path(__file__).with_name(f"test_compiled_{name}.py")
        for name in ("accuracy", "calls", "events")
    ]
    options = [
        "-q",
        "-s",
        "-p",
        "no:cacheprovider",
        "--assert=plain",
        "-k",
        "not as_accurate_as_asked",
    ]
    settings = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"}
    settings["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT)])
    command = [sys.executable, "-c", RUN_WITH_THAT_CORE, *options, *tests]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert "skipped" not in done.stdout
