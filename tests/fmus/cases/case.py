"""What a case is, and how an FMU is held against it. fmpy does the simulating."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field

import fmpy
import numpy as np
from scipy.integrate import solve_ivp

INTERFACES = ("ModelExchange", "CoSimulation")
TOLERANCE = 1e-5


@dataclass(frozen=True)
class Source:
    source: str

    @property
    def title(self):
        """The top-level class. If that is a package, the model is its `Main`."""
        return re.search(r"(?:model|block|package) (\w+)", self.source)[1]

    @property
    def name(self):
        return self.title + ".Main" * self.source.lstrip().startswith("package")

    def write(self, folder):
        path = folder / f"{self.title}.mo"
        path.write_text(textwrap.dedent(self.source).lstrip("\n"), encoding="utf-8")
        return path


@dataclass(frozen=True)
class Case(Source):
    oracle: Callable
    """From an array of times to the values of some variables, by name."""
    start_values: dict = field(default_factory=dict)
    """Parameters, inputs and start values to be set first."""
    stop: float = 1.97  # no row then falls on an event at a round time


@dataclass(frozen=True)
class Refusal(Source):
    words: tuple
    """What the embedded compiler's message must contain."""
    valid: bool = False
    """Whether it is right Modelica, which OpenModelica can build."""


def check(fmu, case, interface):
    """Every variable of the oracle agrees to 1e-5 of its largest value."""
    result = fmpy.simulate_fmu(
        str(fmu),
        fmi_type=interface,
        stop_time=case.stop,
        output_interval=case.stop / 11,
        relative_tolerance=1e-9,
        start_values=case.start_values,
        output=list(case.oracle(np.array([0.0, case.stop]))),
        record_events=False,
        timeout=60,
    )
    time = result["time"]
    assert len(time) >= 12
    assert np.isclose(time[-1], case.stop)
    for name, values in case.oracle(time).items():
        expected = np.broadcast_to(np.asarray(values, float), time.shape)
        limit = TOLERANCE * np.abs(expected).max()
        np.testing.assert_allclose(result[name], expected, rtol=0, atol=limit, err_msg=name)


def integrated(rate, start, time):
    """The solution of `dx/dt = rate(t, x)` by scipy, one row for each state."""
    span = (0, time[-1])
    return solve_ivp(rate, span, start, "LSODA", dense_output=True, rtol=1e-11, atol=1e-14).sol(
        time
    )
