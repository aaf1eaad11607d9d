"""The script that omc runs. Whatever the user named stays text in it."""

from collections.abc import Sequence
from pathlib import Path

from fmus import outline
from fmus.errors import SourceError
from fmus.source import Source, main_file

SCRIPT = "build.mos"
VERSION = "version.txt"
MESSAGES = "messages.txt"

_OPTIONS = (
    "-d=fmuExperimental",  # get and set the FMU's state
    "--fmiFlags=s:cvode",  # else Co-Simulation takes one Euler step for each doStep
    "--fmiFilter=internal",  # protected variables can be measured too
    "--maxSizeLinearTearing=0",  # torn, a long linear loop can lose every digit without a word
)
_DIRECTIONAL_DERIVATIVES = "-d=-disableDirectionalDerivatives"


def script(source: Source, libraries: Sequence[Path], *, derivatives: bool = True) -> str:
    """Load, build, and leave the FMU, the version and the messages in the working folder.

    `loadFile` tells of a failure only by returning false, so its answer is checked. It is told
    not to load libraries by itself: the cache would not know of them.
    """
    if not outline.is_name(source.name):
        raise SourceError(f'"{source.name}" is not the name of a Modelica class.')
    options = [*_OPTIONS, *([_DIRECTIONAL_DERIVATIVES] if derivatives else [])]
    lines = [
        "echo(false);",
        f"writeFile({literal(VERSION)}, getVersion());",
        'setModelicaPath("");',
        f"ready := setCommandLineOptions({literal(' '.join(options))});",
        'faults := "";',
    ]
    for root in [*libraries, source.root]:
        file = literal(main_file(root).as_posix())
        lines += [
            f"if not loadFile({file}, uses=false) then",
            "  ready := false;",
            f'  faults := faults + "Error: Could not load " + {file} + ".\\n";',
            "end if;",
        ]
    return "\n".join(
        [
            *lines,
            "if ready then",
            f'  buildModelFMU({source.name}, version="2.0", fmuType="me_cs",'
            f" fileNamePrefix={literal(source.identifier)});",
            "end if;",
            "said := getErrorString();",  # as an argument, it would find the errors hidden
            f"writeFile({literal(MESSAGES)}, said + faults);\n",
        ]
    )


def literal(text: str) -> str:
    """A Modelica string with exactly this content."""
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"}
    return '"' + text.translate(str.maketrans(escapes)) + '"'
