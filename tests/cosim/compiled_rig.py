"""The compiled engine on the plants of compiled_plants.c, under plans written by hand."""

import ctypes
import functools
import hashlib
import os
import shutil
import subprocess
import sys
from ctypes import c_double, c_int, c_size_t, c_uint, c_void_p
from pathlib import Path

import numpy as np
import pytest

from cosim import compiled
from cosim.plan import Plan, Setting, Slot
from estimators.model import Interval
from tests.support import CACHE

INPUT, RATE, TUNABLE, FIXED, OUTPUT, MATRIX = 2000, 2001, 2002, 2003, 3000, 10000
SIZES = {"oscillator": 2, "robertson": 3, "decades": 2, "rounding": 2, "forced": 2, "ball": 2}
SIZES["thermostat"] = 2

needs_core = pytest.mark.skipif(
    not compiled.available() or sys.platform != "linux" or not shutil.which("cc"),
    reason="needs the compiled core, and a C compiler on Linux",
)


@functools.cache
def library():
    source = Path(__file__).with_name("compiled_plants.c")
    path = CACHE / f"compiled_plants-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}.so"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        subprocess.run(["cc", "-shared", "-fPIC", "-O1", source, "-o", partial, "-lm"], check=True)
        partial.replace(path)
    dll = ctypes.CDLL(str(path))
    dll.create.restype = dll.save.restype = c_void_p
    return dll


class Rig:
    """One initialised plant and its engine. `values` sets variables by value reference."""

    def __init__(self, kind, values=(), *, size=None, watch=None, **plan):
        size = size or SIZES.get(kind, 1)
        real = "Float64" if plan.get("fmi_version") == 3 else "Real"
        values = dict(values)
        defaults = {
            "fmi_version": 2,
            "interface": "model-exchange",
            "start": "nothing",
            "states": tuple(Slot(i, real) for i in range(size)),
            "derivatives": tuple(Slot(1000 + i, real) for i in range(size)),
            "outputs": (Slot(OUTPUT, real),),
            "scales": (1.0,) * (size + len(plan.get("estimated", ()))),
            "settings": tuple(Setting(Slot(key, real), value) for key, value in values.items()),
        }
        self.plan = Plan(**{**defaults, **plan})
        self.dll, self.snapshot = library(), None
        stepping = self.plan.interface == "co-simulation"
        self.component = c_void_p(self.dll.create(kind.encode(), size, stepping))
        for key, value in values.items():
            self.call("SetReal", (c_uint * 1)(key), c_size_t(1), (c_double * 1)(value))
        self.call("EnterInitializationMode")
        self.call("ExitInitializationMode")
        if not stepping:
            self.call("NewDiscreteStates", (c_int * 8)())
        if self.plan.start == "restore":
            self.save()
        if not stepping:
            self.call("EnterContinuousTimeMode")
        self.engine = compiled.CompiledEngine(self, self.plan, watch)

    def call(self, name, *arguments):
        assert getattr(self.dll, f"fmi2{name}")(self.component, *arguments) == 0

    def save(self):
        self.snapshot = self.dll.save(self.component)

    def propagate(self, cloud, end, start=0.0, inputs=(), inputs_end=None, disturbances=None):
        """One cloud's values."""
        last = inputs if inputs_end is None else inputs_end
        interval = Interval(start, end, np.array(inputs), np.array(last))
        noise = None if disturbances is None else np.array([disturbances])
        return self._values(
            self.engine.propagate(np.array([cloud]), interval, noise, self.snapshot)
        )

    def observe(self, cloud, time=0.0, inputs=()):
        arguments = np.array([cloud]), time, np.array(inputs), None, self.snapshot
        return self._values(self.engine.observe(*arguments))[:, 0]

    def derivatives(self, cloud, time=0.0, inputs=()):
        arguments = np.array([cloud]), time, np.array(inputs), None, self.snapshot
        return self._values(self.engine.derivatives(*arguments))

    def _values(self, batch):
        assert (np.isnan(batch.values) == batch.failed[..., None]).all()
        return batch.values[0]


def linear(matrix, **plan):
    values = {MATRIX + at: value for at, value in enumerate(np.ravel(matrix))}
    return Rig("linear", values, size=len(matrix), **plan)
