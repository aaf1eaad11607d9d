"""A small C FMU that misbehaves on request, in the ways that real ones do.

    quirky_fmu(tmp_path, "segfault")                      # crashes once time passes `trouble_time`
    quirky_fmu(tmp_path, "thermostat no-snapshots", interfaces="me")

It has the states x and v (the array x in FMI 3), the inputs u, gear (Integer) and boost (Boolean),
and the output y = 2 x + u / 2 + held. The parameters k = 2 and m = 1 give w = k / m; `rate` scales
time, `size` is the unit of v, and `idle` does nothing. The first word may choose another plant:

    (default)    x' = v, v' = -w x - v / 2 + u + gear + 3 boost, from x = 1 (or "at-rest")
    stiff        x' = u - x, v' = 1e6 (x - v)
    tank         x' = u - w sqrt(x), an error below zero
    valve        x' = -w x below 0.5, and -x above it
    timer        x' = -w x from t = 1, and -x before, through a time event
    thermostat   x' = w mode - x; the mode goes off at 1.2, and on at 0.8
    sampled      x' = held - w x; every 0.25, held grows by (1 - x) / 2
    ball         x' = v, v' = -10; at x = 0, v becomes -0.8 v
    wrap         x' = 1; a step event takes 2 off x above 2
    delay        x' = minus x at the last completed step after t = 0.5, and its start before
    static       no states; y also has the term w u

Other words are quirks of the C code (see quirky_plant.h), among them segfault, abort, hang, fatal
and chatty, or of the XML: no-snapshots, no-serialising, hidden-mode, no-states, tiny-nominal,
fixed-parameters, openmodelica.
"""

import hashlib
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest
from filelock import FileLock

from tests.support import CACHE

SOURCES = [Path(__file__).with_name(name) for name in ("quirky.c", "quirky_plant.h")]
PARAMETERS = {"k": (6, 2), "m": (7, 1), "x_start": (9, 1), "v_start": (10, 0), "idle": (12, 1)}
PARAMETERS |= {"trouble_time": (13, 1), "rate": (14, 1), "size": (15, 1)}


def quirky_fmu(folder, words="", *, interfaces="me cs", version=2, binary=True):
    """Write the FMU into `folder`, with sources in place of the binary if asked."""
    path = Path(folder) / f"{'_'.join(words.split()) or 'quirky'}_{interfaces[:2]}{version}.fmu"
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", description_xml(words, interfaces, version))
        archive.writestr("resources/table.txt", "")
        if binary:
            archive.write(library(), f"binaries/{platform}/quirky{fmpy.sharedLibraryExtension}")
        else:
            for source in SOURCES:
                archive.write(source, f"sources/{source.name}")
    return path


def library():
    if sys.platform == "win32" or not shutil.which("cc"):
        pytest.skip("the test FMU needs cc")
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in SOURCES)).hexdigest()
    path = CACHE / "quirky" / f"{digest[:16]}.so"
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            headers = Path(fmpy.__file__).parent / "c-code"
            command = ["cc", "-shared", "-fPIC", "-O1", f"-I{headers}", SOURCES[0], "-lm"]
            subprocess.run([*command, "-o", path], check=True)
    return path


def description_xml(words="", interfaces="me cs", version=2):
    quirks = set(words.split())
    state = "state" if version == 2 else "State"
    saves = "no-snapshots" not in quirks
    flags = (
        f'modelIdentifier="quirky" canGetAndSetFMU{state}="{str(saves).lower()}" '
        f'canSerializeFMU{state}="{str(saves and "no-serialising" not in quirks).lower()}"'
    )
    steps = bool(quirks & {"wrap", "delay", "strict-time"})
    completed = (
        f'completedIntegratorStepNotNeeded="{str(not steps).lower()}"'
        if version == 2
        else f'needsCompletedIntegratorStep="{str(steps).lower()}"'
    )
    sources = '<SourceFiles><File name="quirky.c"/></SourceFiles>' if version == 2 else ""
    offered = {
        "me": f"<ModelExchange {flags} {completed}>{sources}</ModelExchange>",
        "cs": f'<CoSimulation {flags} canHandleVariableCommunicationStepSize="true"/>',
    }
    events = bool(quirks & {"valve", "thermostat", "ball"}) and "me" in interfaces
    head = f'guid="{words}" numberOfEventIndicators="{int(events)}"'
    tool = "OpenModelica Compiler" if "openmodelica" in quirks else "quirky"
    step = ' stepSize="0.01"' if "one-step-size" in quirks or "ignores-step-size" in quirks else ""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}.0" modelName="Quirky" generationTool="{tool}"
  {head if version == 2 else f'instantiationToken="{words}"'}>
{"".join(offered[name] for name in interfaces.split())}
<DefaultExperiment startTime="0" stopTime="2"{step}/>
{(_body2 if version == 2 else _body3)(quirks, events)}
</fmiModelDescription>"""


def _variables(quirks):
    """Name, value reference, type, and the attributes of the variable and of its type."""
    variability = "fixed" if "fixed-parameters" in quirks else "tunable"
    rows = [
        ("u", 4, "Real", 'causality="input"', 'start="0"'),
        ("y", 5, "Real", 'causality="output"', ""),
        ("w", 8, "Real", f'causality="calculatedParameter" variability="{variability}"', ""),
        ("gear", 100, "Integer", 'causality="input" variability="discrete"', 'start="0"'),
        ("boost", 101, "Boolean", 'causality="input" variability="discrete"', 'start="false"'),
    ]
    for name, (reference, start) in PARAMETERS.items():
        attributes = f'causality="parameter" variability="{variability}"'
        rows.append((name, reference, "Real", attributes, f'start="{start}"'))
    memory = 'variability="discrete" initial="exact"'
    if quirks & {"thermostat", "valve", "wrap"} and "hidden-mode" not in quirks:
        rows.append(("mode", 102, "Integer", memory, f'start="{int("thermostat" in quirks)}"'))
    if "sampled" in quirks and "hidden-mode" not in quirks:
        rows.append(("held", 11, "Real", memory, 'start="0"'))
    return rows


def _body2(quirks, _events):
    rows, derivatives = [], ""
    if "static" not in quirks:
        nominal = ' nominal="1e-9"' if "tiny-nominal" in quirks else ""
        rows = [
            ("x", 0, "Real", 'initial="exact"', f'start="{int("at-rest" not in quirks)}" unit="m"'),
            ("v", 1, "Real", 'initial="exact"', f'start="0"{nominal}'),
        ]
    if not quirks & {"static", "no-states"}:
        rows += [
            ("der(x)", 2, "Real", "", 'derivative="1"'),
            ("der(v)", 3, "Real", "", 'derivative="2"'),
        ]
        derivatives = '<Derivatives><Unknown index="3"/><Unknown index="4"/></Derivatives>'
    variables = "\n".join(
        f'<ScalarVariable name="{name}" valueReference="{reference}" {outer}><{kind} {inner}/>'
        "</ScalarVariable>"
        for name, reference, kind, outer, inner in rows + _variables(quirks)
    )
    structure = f"<ModelStructure>{derivatives}</ModelStructure>"
    return f"<ModelVariables>{variables}</ModelVariables>{structure}"


def _body3(quirks, events):
    kinds = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}
    variables = "\n".join(
        f'<{kinds[kind]} name="{name}" valueReference="{reference}" {outer} {inner}/>'
        for name, reference, kind, outer, inner in _variables(quirks)
    )
    return f"""<ModelVariables>
<Float64 name="x" valueReference="0" initial="exact" start="1 0"><Dimension start="2"/></Float64>
<Float64 name="der(x)" valueReference="2" derivative="0"><Dimension start="2"/></Float64>
{variables}</ModelVariables>
<ModelStructure><ContinuousStateDerivative valueReference="2"/>
{'<EventIndicator valueReference="5"/>' if events else ""}</ModelStructure>"""
