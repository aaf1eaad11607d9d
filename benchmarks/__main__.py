"""Print the tables of docs/speed.md: `python -m benchmarks [PART ...] [--rounds N]`."""

from __future__ import annotations

import argparse
import os
import platform
import re
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import commands, sizes, steps

OTHER_PARTS: dict[str, Callable[[int], str]] = {
    "size": sizes.report,
    "length": commands.length,
    "cores": commands.cores,
    "startup": commands.startup,
}


def machine() -> str:
    details = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("NumPy", "SciPy", "FMPy", "FilterPy", "CasADi")
    )
    return (
        f"{found[1] if found else platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, {libraries}."
    )


def main() -> None:
    known = [*steps.CASES, *OTHER_PARTS]
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure fmukf's speed.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(known)}")
    parser.add_argument("--rounds", type=int, default=3, help="repeats, of which the best counts")
    arguments = parser.parse_args()
    parts = arguments.parts or known
    if unknown := [part for part in parts if part not in known]:
        parser.error(f"{unknown[0]} is not a part. Choose from {', '.join(known)}.")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1.")
    print(machine(), flush=True)
    with threadpool_limits(1):
        if plants := [part for part in parts if part in steps.CASES]:
            print(f"\n{steps.report(plants, arguments.rounds)}", flush=True)
        for part in parts:
            if part in OTHER_PARTS:
                print(f"\n{OTHER_PARTS[part](arguments.rounds)}", flush=True)


if __name__ == "__main__":
    main()
