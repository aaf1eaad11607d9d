"""Built FMUs, kept by the digest of what they were made from.

An entry is a folder with the FMU and a record of it. It is made under another name and renamed
into place, so a reader needs no lock, and a build that is killed leaves nothing that looks whole.
"""

import atexit
import hashlib
import json
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_RECORD = "build.json"
_UNUSED_FOR = 90 * 24 * 3600


@dataclass(frozen=True)
class Compiled:
    """What a compiler has to say about the FMU that it wrote."""

    version: str
    warnings: tuple[str, ...] = ()


def cache_folder() -> tuple[Path, list[str]]:
    """FMUKF_CACHE or the user's cache folder; failing that a temporary one, with a warning."""
    chosen = os.environ.get("FMUKF_CACHE")
    if not chosen:
        import platformdirs

        chosen = platformdirs.user_cache_dir("fmukf")
    folder = Path(chosen).expanduser().absolute()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.path.isdir(folder) and os.access(folder, os.W_OK):  # noqa: PTH112 (never raises)
        return folder, []
    temporary = tempfile.mkdtemp(prefix="fmukf-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    warning = f"{folder} cannot be written, so the FMU is not kept. Set FMUKF_CACHE to a folder."
    return Path(temporary), [warning]


def fetch(fmu: Path, make: Callable[[Path], Compiled]) -> tuple[Compiled, bool]:
    """See that the entry with this FMU exists, calling `make` if need be; say if it was there."""
    if found := _read(fmu):
        return found, True
    from filelock import FileLock

    entry = fmu.parent
    with FileLock(f"{entry}.lock"):
        if found := _read(fmu):
            return found, True
        staging = entry.with_name(f"{entry.name}.partial")
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            made = make(staging / fmu.name)
            record = {"sha256": _digest(staging / fmu.name), **vars(made)}
            (staging / _RECORD).write_text(json.dumps(record), encoding="utf-8")
            shutil.rmtree(entry, ignore_errors=True)
            staging.rename(entry)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    _prune(entry.parent)
    return made, False


def _read(fmu: Path) -> Compiled | None:
    """The record of an entry that is whole, and else nothing."""
    try:
        record = json.loads(fmu.with_name(_RECORD).read_text(encoding="utf-8"))
        if record["sha256"] != _digest(fmu):
            return None
        found = Compiled(record["version"], tuple(record["warnings"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    with suppress(OSError):
        os.utime(fmu.parent)
    return found


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _prune(folder: Path) -> None:
    """Remove our own entries that nobody has asked for in a long time, and nothing else."""
    for path in folder.iterdir():
        if re.fullmatch(r"\w+-(embedded|openmodelica)-[0-9a-f]{24}(\.partial)?", path.name):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _UNUSED_FOR:
                    shutil.rmtree(path)
                    path.with_suffix(".lock").unlink()
