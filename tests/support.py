"""Things the tests take from outside the project."""

import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / ".cache"


def shared_data(name):
    """A file of other people's measurements, read in place; the test skips without it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"../shared/data/{name} is not there")
    return path


def package_folder(requirement):
    """A package from the index, unpacked on its own: its pins would clash with ours."""
    folder = CACHE / "packages" / requirement.replace("==", "-")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            options = ["--quiet", "--no-deps", "--ignore-requires-python", "--target", str(folder)]
            subprocess.run(
                [sys.executable, "-m", "pip", "install", *options, requirement], check=True
            )
    return folder


def gemseo_fmu(name):
    """One of the OpenModelica 1.21 FMUs that gemseo-fmu ships."""
    if sys.platform != "linux":
        pytest.skip("these FMUs hold Linux binaries")
    return (
        package_folder("gemseo-fmu==3.1.1") / "gemseo_fmu/problems/fmu_files/linux" / f"{name}.fmu"
    )
