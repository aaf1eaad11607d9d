"""Find the windows of time that an importer of an OpenModelica FMU may step over.

omc makes one event indicator of a whole condition. For `time >= a and time < b` it has the same
sign before the window and after it, so a solver step that spans the window sees no event.
"""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

_CONDITIONS = re.compile(
    r'zeroCrossingDescription\(.*?res\[\] = \{((?:\s*"(?:[^"\\]|\\.)*",?)*)', re.S
)
_STRING = re.compile(r'"((?:[^"\\]|\\.)*)"')
_TIME = re.compile(r"(?<![\w.])time(?![\w.\[])")


def window_warnings(fmu: Path) -> Iterator[str]:
    """From the conditions that omc lists in the C sources of the FMU."""
    if not zipfile.is_zipfile(fmu):  # whoever opens it says so
        return
    with zipfile.ZipFile(fmu) as archive:
        names = [name for name in archive.namelist() if name.endswith("_05evt.c")]
        code = "".join(archive.read(name).decode(errors="replace") for name in names)
    for condition in _STRING.findall("".join(_CONDITIONS.findall(code))):
        relations = re.split(r" (?:and|or) ", condition)
        if sum(bool(_TIME.search(relation)) for relation in relations) > 1:
            yield (
                f"OpenModelica makes one event of `{condition}`, so a window much shorter than the "
                "time between samples can be stepped over. If it is that short, give each edge an "
                "`if` or `elseif` of its own, or use the embedded compiler."
            )
