"""How long the two compilers take, and how the embedded one's time grows with the model.

    python benchmarks/build_time.py [--repeats N]

The model is a wall of connected heat capacities and nonlinear conductors. Every build is the whole
of a new Python process with an empty cache, imports included, as `fmukf build` would be.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from fmus.openmodelica import find_omc

LIBRARY = """
package Wall
  connector Port
    Real T(unit = "K");
    flow Real Q(unit = "W");
  end Port;
  model Capacity
    parameter Real C(unit = "J/K") = 1000;
    Real T(unit = "K", start = 300, fixed = true, nominal = 300);
    Port port;
  equation
    T = port.T;
    C*der(T) = port.Q;
  end Capacity;
  model Conductor
    parameter Real G(unit = "W/K") = 10;
    parameter Real R(unit = "W/K4") = 1e-8;
    Port a, b;
  equation
    a.Q = G*(a.T - b.T) + R*(a.T^4 - b.T^4);
    a.Q + b.Q = 0;
  end Conductor;
  model Source
    input Real Q(unit = "W");
    Port port;
  equation
    port.Q = -Q;
  end Source;
  model Plant
    parameter Integer n = {states};
    input Real Q(unit = "W", start = 100);
    output Real T(unit = "K") = layer[n].T;
    Source source(Q = Q);
    Capacity layer[n];
    Conductor link[n - 1];
  equation
    connect(source.port, layer[1].port);
    for i in 1:n - 1 loop
      connect(layer[i].port, link[i].a);
      connect(link[i].b, layer[i + 1].port);
    end for;
  end Plant;
end Wall;
"""
BUILD = "import sys, fmus; fmus.build(sys.argv[1], 'Plant', compiler=sys.argv[2])"


class Times(NamedTuple):
    """Seconds for a first build, on the clock and of all processors; and for one from the cache."""

    clock: float
    processors: float
    cached: float


def measure(compiler: str, states: int, repeats: int) -> Times:
    """The least of each time over some repeats."""
    rows = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "Wall.mo")
            source.write_text(LIBRARY.format(states=states))
            command = [sys.executable, "-c", BUILD, str(source), compiler]
            environment = {**os.environ, "FMUKF_CACHE": folder}
            rows.append((*_timed(command, environment), _timed(command, environment)[1]))
    return Times(*map(min, zip(*rows, strict=True)))


def _timed(command: list[str], environment: dict[str, str]) -> tuple[float, float]:
    before = os.times()
    subprocess.run(command, env=environment, check=True)
    after = os.times()
    used = [times.children_user + times.children_system for times in (before, after)]
    return after.elapsed - before.elapsed, used[1] - used[0]


def _ratio(label: str, upper: Times, lower: Times, target: str) -> None:
    clock, processors = upper.clock / lower.clock, upper.processors / lower.processors
    print(f"{label}: {clock:.2f} on the clock, {processors:.2f} in CPU time (target: {target})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print("compiler      states   clock/s     CPU/s  cached CPU/s")
    times = {}
    builds = [("embedded", states) for states in (20, 200, 2000)]
    for compiler, states in builds + [("openmodelica", 20)] * bool(find_omc(None)[0]):
        row = times[compiler, states] = measure(compiler, states, repeats)
        print(f"{compiler:13}{states:7}" + "".join(f"{each:10.2f}" for each in row), flush=True)
    for states in (20, 200):
        larger, smaller = times["embedded", 10 * states], times["embedded", states]
        _ratio(f"{10 * states} states / {states}", larger, smaller, "15 at most")
    if ("openmodelica", 20) in times:
        _ratio("embedded / OpenModelica", times["embedded", 20], times["openmodelica", 20], "0.2")
    else:
        print("OpenModelica was not found (target without it: under 3 s at 20 states)")


if __name__ == "__main__":
    main()
