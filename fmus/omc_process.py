"""Run a script in omc so that no process outlives the caller, even one that is killed.

`run` starts this file as a program, the warden, at the head of a process group that omc, cmake
and the C compiler inherit. The warden ends the whole group when omc is done, or when its standard
input closes because the caller no longer exists. On a timeout or Ctrl-C the caller ends the group.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

LOG = "omc.log"


def run(omc: Path, script: Path, timeout: float) -> str:
    """Run the script in its own folder, and return what omc printed.

    Raises:
        TimeoutError: omc took longer than `timeout` seconds, and has been stopped.
    """
    folder = script.parent
    with (folder / LOG).open("wb") as log:
        warden = subprocess.Popen(
            [sys.executable, "-P", __file__, omc, script, mode()],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=folder,
            env=_environment(omc, folder),
            start_new_session=True,
        )
    try:
        warden.wait(timeout)
    except subprocess.TimeoutExpired:
        raise TimeoutError from None
    finally:
        _end_tree(warden.pid)
        warden.communicate()
    return (folder / LOG).read_text(encoding="utf-8", errors="replace")


def mode() -> str:
    """How omc is driven: as OMPython's server, which it refuses to be for root, or by script."""
    return "script" if sys.platform != "win32" and 0 in (os.getuid(), os.geteuid()) else "server"


def tool_path(omc: Path) -> str:
    """PATH, and then omc's own folder: conda-forge's omc needs the C compiler installed there."""
    return os.pathsep.join([*os.get_exec_path(), str(omc.resolve().parent)])


def _environment(omc: Path, folder: Path) -> dict[str, str]:
    """omc trusts OPENMODELICAHOME over its own place, so one that names another omc must go."""
    environment = {**os.environ, "TMPDIR": str(folder), "PATH": tool_path(omc)}
    home = environment.get("OPENMODELICAHOME")
    if home and not omc.resolve().is_relative_to(Path(home).resolve()):
        del environment["OPENMODELICAHOME"]
    return environment


def _end_tree(head: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(head)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(head, signal.SIGKILL)


def _warden(omc: str, script: Path, how: str) -> None:
    try:
        arguments = ["--interactive=zmq", "-z=fmukf"] if how == "server" else [script.name]
        # With no number of processors, omc starts a hundred C compilers at once.
        command = [omc, "--locale=C", f"-n={min(os.cpu_count() or 1, 16)}", *arguments]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        threading.Thread(target=_await_callers_end, args=(script.parent,), daemon=True).start()
        if how == "server":
            threading.Thread(target=_send, args=(script, process), daemon=True).start()
        if status := process.wait():
            print(f"omc ended with status {status}.", flush=True)
    except OSError as error:
        print(f"{omc} could not be started: {error.strerror}.", flush=True)
    finally:
        _end_tree(os.getpid())


def _await_callers_end(folder: Path) -> None:
    os.read(0, 1)
    shutil.rmtree(folder, ignore_errors=True)
    _end_tree(os.getpid())


def _send(script: Path, server: subprocess.Popen[bytes]) -> None:
    """Have the server run the script. OMPython would wait for ever on a crashed omc; we do not."""
    try:
        from OMPython import OMCSessionPort

        session = OMCSessionPort(_address(script.parent))
        session.sendExpression(f'runScript("{script.name}")', parsed=False, raise_on_error=False)
    except Exception as error:
        print(f"OMPython failed: {error}", flush=True)
    finally:
        server.kill()


def _address(folder: Path) -> str:
    """Wait for omc to say in which file it has written its address."""
    while True:
        _, said, rest = (folder / LOG).read_text(errors="replace").partition("port in file: ")
        file = Path(rest.partition("\n")[0].strip())
        if said and file.is_file() and (address := file.read_text().strip()):
            return address
        time.sleep(0.02)


if __name__ == "__main__":
    _warden(sys.argv[1], Path(sys.argv[2]), sys.argv[3])
