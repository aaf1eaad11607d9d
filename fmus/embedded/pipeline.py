"""The steps of a build, from source to archive."""

import contextlib
import gc
import hashlib
import re
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fmus import outline
from fmus.embedded import description, equations, frontend, tables, toolchain
from fmus.embedded.expressions import Interpreter
from fmus.embedded.model import Model
from fmus.embedded.schedule import Schedule
from fmus.embedded.simplify import simplify
from fmus.source import Source

_RECURSION_LIMIT = 20_000  # a long sum is a deep tree
_EXPERIMENT = {
    "StartTime": "startTime",
    "StopTime": "stopTime",
    "Tolerance": "tolerance",
    "Interval": "stepSize",
}
_ALL_SOURCES = """/* The whole FMU as one file, for those who compile it themselves. */
#ifndef FMI2_OVERRIDE_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX {identifier}_
#endif
#define FMUKF_ONE_FILE
#include "model.c"
#include "start.c"
#include "tangents.c"
#include "runtime.c"
"""


def build(source: Path, name: str, output: Path, libraries: Sequence[Path]) -> tuple[str, ...]:
    compiler = toolchain.find_compiler()
    identifier = Source(source, name).identifier
    with tempfile.TemporaryDirectory(prefix="fmukf-") as scratch, ThreadPoolExecutor(1) as pool:
        runtime = pool.submit(toolchain.runtime_object, compiler)
        with _for_large_trees():
            flat = frontend.flatten(source, name, libraries, Path(scratch, "modelica"))
            schedule = translate(flat)
            code = tables.sources(schedule)
            xml = description.describe(schedule, identifier, _experiment(flat))
        digest = hashlib.sha256("".join([xml, *code.values()]).encode()).digest()
        guid = f"{{{uuid.UUID(bytes=digest[:16])}}}"
        xml = xml.replace(f'guid="{tables.GUID_PLACE}"', f'guid="{guid}"')
        code["model.c"] = code["model.c"].replace(
            f'.guid = "{tables.GUID_PLACE}"', f'.guid = "{guid}"'
        )
        runtime.result()
        library = toolchain.compile_library(compiler, code, Path(scratch))
    code["all.c"] = _ALL_SOURCES.format(identifier=identifier)
    code |= {file.name: file.read_text("utf-8") for file in toolchain.RUNTIME.glob("*.[ch]")}
    files = {f"sources/{file}": text.encode() for file, text in sorted(code.items())}
    _write(
        output,
        {"modelDescription.xml": xml.encode(), toolchain.binary_name(identifier): library, **files},
    )
    return tuple(schedule.model.warnings)


def translate(flat: frontend.Flat) -> Schedule:
    model = Model(flat.name, flat.locate)
    reader = Interpreter(flat.tree, model)
    equations.read(reader)
    reader.parameters.settle(flat.structural)
    simplify(model)
    return Schedule(model, reader.parameters.default)


@contextlib.contextmanager
def _for_large_trees() -> Iterator[None]:
    """They are deep, and all alive, so that collecting garbage takes time and finds none."""
    limit, collecting = sys.getrecursionlimit(), gc.isenabled()
    gc.disable()
    sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        if collecting:
            gc.enable()


def _experiment(flat: frontend.Flat) -> dict[str, str]:
    """The numbers in the `experiment` annotation at the end of the class, which rumoca drops."""
    title = re.escape(outline.split(flat.name)[-1])
    pattern = re.compile(rf"\bexperiment\s*\(([^()]*)\)[^;]*;\s*end\s+{title}\s*;")
    for _, text in flat.files.values():
        if "experiment" in text and (found := pattern.search(outline.code(text))):
            numbers = dict(
                re.findall(r"(\w+)\s*=\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*(?:,|$)", found[1])
            )
            return {fmi: numbers[key] for key, fmi in _EXPERIMENT.items() if key in numbers}
    return {}


def _write(output: Path, files: dict[str, bytes]) -> None:
    """With no dates, so that the same source gives the same bytes."""
    output.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(output, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
