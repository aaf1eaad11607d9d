"""OpenModelica as a compiler: where it is, and what its answers mean."""

import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fmus import omc_process, omc_script, omc_staging
from fmus.cache import Compiled
from fmus.errors import CompilerError, SourceError
from fmus.fingerprint import own_code
from fmus.omc_windows import window_warnings
from fmus.source import Source

_STAND_IN = Path(__file__).resolve().with_name("embedded") / "Modelica.mo"
_NO_DERIVATIVES = re.compile(
    r"Jacobian|Differentiate\.mo|Derivative of expression|_12jac|status -11"
)
_MOST_MESSAGES = 12
_MESSAGE = re.compile(
    r"^(?:\[(?P<file>.*?):(?P<line>\d+):\d+-\d+:\d+:\w+\] )?"
    r"(?P<level>Error|Warning|Notification): ",
    re.MULTILINE,
)


class Message(NamedTuple):
    level: str
    text: str


def find_omc(given: str | os.PathLike[str] | None) -> tuple[Path | None, list[str]]:
    """The program `given`, else the one in OPENMODELICAHOME, else the one on PATH; and warnings."""
    if given is not None:
        if program := _program_at(given):
            return program, []
        raise SourceError(
            f"{os.fspath(given)} is not OpenModelica. Give the program omc, or the folder that "
            "holds bin/omc."
        )
    home = os.environ.get("OPENMODELICAHOME")
    if home and (program := _program_at(home)):
        return program, []
    warnings = [f"OPENMODELICAHOME is {home}, which holds no bin/omc."] if home else []
    found = shutil.which("omc")
    return (Path(found).absolute() if found else None), warnings


def _program_at(place: str | os.PathLike[str]) -> Path | None:
    path = Path(place).expanduser()
    found = shutil.which(path) or shutil.which("omc", path=path / "bin")
    found = found or shutil.which("omc", path=path)
    return Path(found).absolute() if found else None


class OpenModelica:
    """The reference compiler. One build is one omc process, which ends with it."""

    name = "openmodelica"

    def __init__(self, program: Path, timeout: float) -> None:
        self.program = program
        self.timeout = timeout
        self.home = program.resolve().parent.parent

    def identity(self) -> list[str]:
        """Tell one installation from another by its files, since asking omc takes time."""
        files = [self.program.resolve(), *self.home.glob("lib/*/omc/libOpenModelicaCompiler.*")]
        stamps = [f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}" for file in files]
        return [*stamps, own_code(Path(omc_script.__file__), Path(omc_staging.__file__))]

    def library_folders(self) -> list[Path]:
        """Where `installPackage` puts libraries, where older installers did, and our stand-in."""
        user = Path(os.environ.get("APPDATA") or os.path.expanduser("~"))  # noqa: PTH111
        installed = [user / ".openmodelica" / "libraries", self.home / "lib" / "omlibrary"]
        return [*installed, _STAND_IN.parent]

    def compile(self, source: Source, libraries: Sequence[Path], fmu: Path) -> Compiled:
        """Build with directional derivatives, or without where omc fails on them.

        It may crash on them, or report a failure and still write an FMU that claims them.
        """
        try:
            made = self._attempt(source, libraries, fmu, derivatives=True)
            if not _NO_DERIVATIVES.search("\n".join(made.warnings)):
                return made
        except (SourceError, CompilerError) as error:
            if not _NO_DERIVATIVES.search(str(error)):
                raise
        made = self._attempt(source, libraries, fmu, derivatives=False)
        note = "The FMU has no directional derivatives: OpenModelica could not derive them."
        return Compiled(made.version, (*made.warnings, note))

    def _attempt(
        self, source: Source, libraries: Sequence[Path], fmu: Path, *, derivatives: bool
    ) -> Compiled:
        """Build in a folder of our own naming, since omc puts that path in shell commands."""
        with tempfile.TemporaryDirectory(
            prefix="fmukf-omc-", dir=_plain_temporary_folder(), ignore_cleanup_errors=True
        ) as name:
            folder = Path(name).resolve()
            staged = omc_staging.stage(source, libraries, folder)
            script = omc_script.script(staged.source, staged.libraries, derivatives=derivatives)
            messages = _messages(staged.restore(self._run(folder, script, source.name)))
            built = folder / f"{staged.source.identifier}.fmu"
            if not built.is_file():
                raise _failure(self.program, source, libraries, messages)
            shutil.copyfile(built, fmu)
            version = (folder / omc_script.VERSION).read_text(encoding="utf-8").strip()
        return Compiled(version, (*_in_plain_words(_warnings(messages)), *window_warnings(fmu)))

    def _run(self, folder: Path, script: str, name: str) -> str:
        """What omc had to say about the script, if it came to the end of it."""
        (folder / omc_script.SCRIPT).write_text(script, encoding="utf-8")
        try:
            printed = omc_process.run(self.program, folder / omc_script.SCRIPT, self.timeout)
        except TimeoutError:
            raise CompilerError(
                f"OpenModelica did not finish {name} in {self.timeout:g} s and was stopped. "
                "Allow it longer with --timeout."
            ) from None
        answer = folder / omc_script.MESSAGES
        if not answer.is_file():
            raise CompilerError(
                f"{self.program} stopped before it had built {name}. Check the installation with "
                f"`omc --version`, or try --compiler embedded. It said:\n{_shortened(printed)}"
            )
        return answer.read_text(encoding="utf-8", errors="replace")


def _plain_temporary_folder() -> str | None:
    folder = tempfile.gettempdir()
    return folder if os.name == "nt" or re.fullmatch(r"[\w/.+-]+", folder, re.ASCII) else "/tmp"


def _messages(text: str) -> list[Message]:
    """Split omc's report, and write each place as file:line."""
    starts = list(_MESSAGE.finditer(text))
    ends = [found.start() for found in starts[1:]] + [len(text)]
    messages = []
    for found, end in zip(starts, ends, strict=False):
        place = f"{found['file']}:{found['line']}: ".replace(":0: ", ": ") if found["file"] else ""
        messages.append(Message(found["level"], place + text[found.end() : end].strip()))
    return list(dict.fromkeys(messages))


def _warnings(messages: list[Message]) -> list[str]:
    return [message.text for message in messages if message.level != "Notification"]


def _in_plain_words(warnings: list[str]) -> tuple[str, ...]:
    """omc often fails on the Jacobian of the initialisation alone, and takes a page to say so."""
    failed = re.findall(r"createFMIModelDerivatives(\w*) failed", "\n".join(warnings))
    if failed != ["ForInitialization"]:
        return tuple(warnings)
    rest = [
        text for text in warnings if not re.search(r"Internal error|FMIDERINIT|Derivative of", text)
    ]
    return (*rest, "The FMU has directional derivatives only after its initialisation.")


def _failure(
    omc: Path, source: Source, libraries: Sequence[Path], messages: list[Message]
) -> Exception:
    """A fault of the model is the user's; one in the C build or inside omc is the compiler's."""
    errors = [message.text for message in messages if message.level == "Error"]
    if len(errors) > 1:
        messages = [each for each in messages if not each.text.startswith("Could not load ")]
    # It is the warnings that name the variables of an unbalanced model.
    report = "\n".join(_shortened(text) for text in _warnings(messages)[-_MOST_MESSAGES:])
    if not errors:
        return CompilerError(f"OpenModelica did not build {source.name}, and gave no reason.")
    if any("Error building simulator" in error for error in errors):
        path = omc_process.tool_path(omc)
        missing = [tool for tool in ("cmake", "make", "zip") if not shutil.which(tool, path=path)]
        remedy = f" It needs {' and '.join(missing)} on PATH." if missing else ""
        return CompilerError(
            f"OpenModelica could not compile the C code of {source.name}.{remedy}\n{report}"
        )
    return SourceError(
        f"OpenModelica cannot build {source.name}:\n{report}{_library_hint(report, libraries)}"
    )


def _library_hint(report: str, libraries: Sequence[Path]) -> str:
    missing = re.search(r"(?:[Cc]lass|Import|Function|Variable) (\w+)\.\S+ not found", report)
    if missing and missing[1] == "Modelica" and _STAND_IN in libraries:
        return (
            "\nThe Modelica Standard Library was not found. Run installPackage(Modelica) in "
            "OpenModelica, or give the library's folder with --library or MODELICAPATH."
        )
    if missing and missing[1] != "Modelica":
        return f"\nIf {missing[1]} is a library, give its folder with --library or MODELICAPATH."
    return ""


def _shortened(text: str) -> str:
    lines = text.strip().splitlines()
    return "\n".join(lines if len(lines) <= 25 else [*lines[:4], "...", *lines[-20:]])
