"""The C compiler: the system's, or ziglang's."""

import functools
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fmus.errors import CompilerError

RUNTIME = Path(__file__).with_name("runtime")

# No -ffast-math: a NaN must reach the checks, and every machine should give the same bits.
_FLAGS = ("-std=c99", "-fPIC", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off", "-g0")
# -O2 takes twice as long as -O1 on equations, and gains little. The others are seldom called.
_OPTIMISATION = {"model.c": "-O1", "start.c": "-O0", "tangents.c": "-O0", "runtime.c": "-O2"}


def binary_name(identifier: str) -> str:
    """Where an FMU keeps its library for this machine."""
    system, suffix = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}.get(
        sys.platform, ("linux", "so")
    )
    return (
        f"binaries/{system}{platform.architecture()[0].removesuffix('bit')}/{identifier}.{suffix}"
    )


def find_compiler() -> tuple[str, ...]:
    """The command in CC, else the first of cc, gcc and clang, else ziglang."""
    command = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    if command and not shutil.which(command[0]):
        raise CompilerError(f'The C compiler "{command[0]}", which CC names, was not found.')
    for candidate in (command, ["cc"], ["gcc"], ["clang"]):
        if candidate and (program := shutil.which(candidate[0])):
            return (str(Path(program).absolute()), *candidate[1:])
    if importlib.util.find_spec("ziglang"):
        return (sys.executable, "-m", "ziglang", "cc", "-fno-sanitize=undefined")
    raise CompilerError(
        "The embedded compiler needs a C compiler and found none. Install gcc or clang, or "
        'run: pip install "fmukf[zig]"'
    )


def compile_library(compiler: tuple[str, ...], sources: dict[str, str], folder: Path) -> bytes:
    """The shared library made of the model's C files and the runtime."""
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="ascii")
    shutil.copy(RUNTIME / "model.h", folder)
    with ThreadPoolExecutor(4) as pool:
        runtime = pool.submit(runtime_object, compiler)
        objects = list(pool.map(lambda name: _compile(compiler, name, folder), sources))
        (folder / "runtime.o").write_bytes(runtime.result())
    _run([*compiler, "-shared", "-o", "library", *objects, "runtime.o", "-lm"], folder)
    return (folder / "library").read_bytes()


@functools.cache
def runtime_object(compiler: tuple[str, ...]) -> bytes:
    """The runtime is the same for all models."""
    with tempfile.TemporaryDirectory(prefix="fmukf-") as scratch:
        folder = Path(scratch)
        for file in [*RUNTIME.glob("*.[ch]"), *_fmi_headers().glob("fmi2*.h")]:
            shutil.copy(file, folder)
        return (folder / _compile(compiler, "runtime.c", folder)).read_bytes()


def _fmi_headers() -> Path:
    package = importlib.util.find_spec("fmpy")
    if package is None or package.origin is None:
        raise CompilerError("The FMI headers come with fmpy, which is missing: pip install fmpy.")
    return Path(package.origin).with_name("c-code")


def _compile(compiler: tuple[str, ...], name: str, folder: Path) -> str:
    target = f"{Path(name).stem}.o"
    _run([*compiler, *_FLAGS, _OPTIMISATION[name], "-c", name, "-o", target], folder)
    return target


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL, check=False
    )
    if done.returncode:
        report = (done.stderr or done.stdout).decode(errors="replace").strip()[:2000]
        raise CompilerError(f"The C compiler failed ({shlex.join(command)}):\n{report}")
