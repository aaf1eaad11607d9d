"""An FMU's zip archive, read with suspicion and unpacked into a folder that removes itself."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim import watch
from cosim.errors import ModelError

MAX_ENTRIES = 20_000
MAX_UNPACKED_BYTES = 2**30
MAX_XML_BYTES = 2**27

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """The archive, once its listing has passed the limits. No entry outgrows its listed size."""
    if path.is_dir():
        raise ModelError(f"{path} is a folder. Give the .fmu file, or zip the folder's content.")
    try:
        archive = zipfile.ZipFile(path)
    except FileNotFoundError:
        raise ModelError(f"{path} does not exist. Check the path of the FMU.") from None
    except OSError as error:
        raise ModelError(f"{path} cannot be read: {error.strerror}.") from None
    except _DAMAGE:
        raise ModelError(
            f"{path} is not an FMU: it is no zip archive, or one that was cut short. "
            "Export or copy it again."
        ) from None
    with archive:
        _check_listing(path, archive.infolist())
        try:
            yield archive
        except _DAMAGE as error:
            raise ModelError(f"{path} is damaged ({error}). Export or copy it again.") from None


def entry_name(entry: zipfile.ZipInfo) -> str:
    """The entry's path with forward slashes, which some exporters do not use."""
    return entry.filename.replace("\\", "/").removeprefix("./")


def read_xml(archive: zipfile.ZipFile, name: str) -> bytes | None:
    """An XML file's content, if it is there. One that could declare entities is refused."""
    entries = [entry for entry in archive.infolist() if entry_name(entry) == name]
    if not entries:
        return None
    where = f"{name} in {archive.filename}"
    if entries[-1].file_size > MAX_XML_BYTES:
        raise ModelError(
            f"{where} is larger than the limit of {MAX_XML_BYTES >> 20} MiB. "
            "Export the FMU with fewer variables."
        )
    content = archive.read(entries[-1])
    _check_prolog(where, content)
    return content


class Unpacked:
    """A private copy of the FMU's files, so that no two instances share a library's globals.

    The folder goes with `remove`, with the object, or at exit: in the process that made it only.
    """

    def __init__(self, path: Path, *, sources: bool) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="fmukf-", dir=watch.folder())).resolve()
        self.remove = _finalizer(self, self.folder)
        skipped = ("documentation/",) if sources else ("documentation/", "sources/")
        try:
            with open_archive(path) as archive:
                for entry in archive.infolist():
                    if not entry_name(entry).startswith(skipped):
                        self._extract(archive, entry)
        except OSError as error:
            self.remove()
            raise ModelError(f"{path} cannot be unpacked: {error}.") from None
        except BaseException:
            self.remove()
            raise

    def remove_if_spent(self) -> None:
        """Once a lone library is loaded, nothing need be left for a killed process to forget."""
        alone = all(len(list(folder.iterdir())) <= 1 for folder in self.folder.glob("binaries/*/"))
        if os.name == "posix" and alone and not any(self.folder.glob("resources/*")):
            self.remove()

    def _extract(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        name = entry_name(entry)
        target = self.folder / name
        if name.endswith("/") or not name:
            target.mkdir(parents=True, exist_ok=True)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(entry) as source, target.open("wb") as file:
            shutil.copyfileobj(source, file)
        if entry.external_attr >> 16 & 0o100:
            target.chmod(0o700)


def _finalizer(owner: object, folder: Path) -> Callable[[], object]:
    if "multiprocessing" in sys.modules:  # its workers exit without running atexit
        from multiprocessing.util import Finalize

        return Finalize(owner, shutil.rmtree, (folder, True), exitpriority=0)
    return weakref.finalize(owner, _remove, folder, os.getpid())


def _remove(folder: Path, pid: int) -> None:
    if pid == os.getpid():
        shutil.rmtree(folder, ignore_errors=True)


def _check_listing(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    if len(entries) > MAX_ENTRIES:
        raise ModelError(
            f"{path} has {len(entries):,} entries, and the limit is {MAX_ENTRIES:,}. "
            "Export it without sources and unused resources."
        )
    size = sum(entry.file_size for entry in entries)
    if size > MAX_UNPACKED_BYTES:
        raise ModelError(
            f"{path} unpacks to {size >> 20:,} MiB, and the limit is "
            f"{MAX_UNPACKED_BYTES >> 20:,} MiB. Export it without unused resources."
        )
    for entry in entries:
        name = entry_name(entry)
        if name.startswith("/") or ".." in name.split("/") or re.search(r"(^|/)[A-Za-z]:", name):
            raise ModelError(
                f"{path} has the entry {entry.filename!r}, which points outside the archive. "
                "Do not trust this file."
            )
        if entry.flag_bits & 1:
            raise ModelError(f"{path} is encrypted. Export it without a password.")


class _RootReached(Exception):
    pass


def _check_prolog(where: str, content: bytes) -> None:
    from xml.parsers import expat

    def refuse(*_: object) -> None:
        raise ModelError(
            f"{where} has a DOCTYPE, which FMI does not use and which can declare XML entities. "
            "Remove it, if you trust the file."
        )

    def stop(*_: object) -> None:
        raise _RootReached

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = stop
    try:
        parser.Parse(content, True)
    except _RootReached:
        return
    except ModelError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise ModelError(f"{where} is not valid XML: {error}. Export the FMU again.") from None
