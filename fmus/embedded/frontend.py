"""rumoca parses and flattens.

We take its flat model, which is still plain Modelica, and give it meaning ourselves.
"""

import contextlib
import json
import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import rumoca

from fmus import outline
from fmus.embedded import (
    callees,
    carried,
    complaints,
    detours,
    folding,
    modifiers,
    packages,
    pinning,
    records,
    respelling,
    staging,
    wiring,
)
from fmus.embedded.declarations import SWITCH
from fmus.embedded.model import Model, Span
from fmus.errors import CompilerError
from fmus.source import main_file, top_classes

STAND_IN = Path(__file__).with_name("Modelica.mo")
"""Our own `Modelica.Units` and `Modelica.Constants`, for where the standard library is absent."""

_SCHEMA = 43
_OUTER = re.compile(r"(?<!inner )\bouter\b[^;]*")
_PROCESS_LOCK = threading.Lock()
_WRAPPER = "FmukfWrapper"


@dataclass(frozen=True)
class Flat:
    """rumoca's flat model, and the name and text of each file that its spans refer to."""

    name: str
    tree: dict[str, Any]
    files: dict[int, tuple[str, str]]
    structural: tuple[str, ...] = ()
    """The parameters that are built into it."""

    def locate(self, span: Span) -> str:
        """`file:line`, or the model's name for what has no place in the source."""
        if not span or span["source"] not in self.files:
            return self.name
        path, text = self.files[span["source"]]
        line = text.encode().count(b"\n", 0, span["start"]) + 1
        return f"{path}:{line}"


def flatten(source: Path, name: str, libraries: Sequence[Path], folder: Path) -> Flat:
    """Flatten the class `name`, using `folder` as scratch space."""
    roots = [source, *libraries]
    stand_in = None if any("Modelica" in top_classes(root) for root in roots) else STAND_IN
    job = _Job([*roots, stand_in] if stand_in else roots, name, folder)
    try:
        return job.flat()
    except rumoca.RumocaError as error:
        job.write(lambda text: text)
        raise complaints.explain(str(error), name, job.originals, stand_in) from None


@contextlib.contextmanager
def _contained(name: str) -> Iterator[None]:
    """Keep rumoca from loading MODELICAPATH itself, and from writing a backtrace if it panics."""
    with _PROCESS_LOCK, Path(os.devnull).open("wb") as nowhere:
        path = {key: os.environ.pop(key) for key in ["MODELICAPATH"] if key in os.environ}
        stderr = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        except BaseException as error:
            if type(error).__name__ != "PanicException":
                raise
            raise rumoca.CompileError(
                f"todae failed: {name} failed in ToDae: rumoca crashed: {error}"
            ) from None
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
            os.environ.update(path)


class _Job:
    """The attempts at one model: as it is, by detours, and with parameters pinned."""

    def __init__(self, roots: list[Path], name: str, folder: Path) -> None:
        self.name = name
        self.folder = folder
        self.originals = staging.stage(roots, name, folder)
        self.mains = [
            copy for copy, file in self.originals.items() if file in map(main_file, roots)
        ]
        self.texts = {copy: _respelt(copy.read_text(encoding="utf-8")) for copy in self.originals}
        if STAND_IN in roots:
            self.texts = {
                copy: respelling.with_current_unit_names(text) for copy, text in self.texts.items()
            }
        self.texts = callees.with_full_names(self.texts)
        self.pins: pinning.Pins = {}
        self.complained_of: set[str] | None = None
        self.counted = True
        self.everything = False

    def flat(self) -> Flat:
        flat = first = self._accepted()
        structural: set[str] = set()
        while True:
            given, model = modifiers.Given(flat.files), Model(self.name, flat.locate)
            given.refuse_lost(flat.tree, model)
            given.bind_copies(flat.tree)
            given.rescope_attributes(flat.tree, flat.files)
            structural |= folding.structural(flat.tree, flat.files)
            names = tuple(name for name in flat.tree["variables"] if name in structural)
            pins, frozen = pinning.needed(flat.tree, names, model)
            if pins.keys() <= self.pins.keys():
                break
            self.pins |= pins
            structural |= frozen
            flat = self._accepted()
        packages.refuse_doubtful(flat.files, model)
        callees.refuse_modified_constants(flat.tree, flat.files, model)
        callees.separate(flat.tree, flat.files, self.texts, self._tree_of, model)
        if records.are_handed_down(flat.tree, self.texts.values()):
            self.texts = {copy: records.with_tracers(text) for copy, text in self.texts.items()}
            records.bind(
                flat.tree, self._accepted().tree, given, names, Model(self.name, flat.locate)
            )
        flat.tree["model_description"] = first.tree["model_description"]
        return replace(flat, structural=names)

    def write(self, change: Callable[[str], str]) -> None:
        for copy, text in self.texts.items():
            copy.write_text(change(text), encoding="utf-8")

    def _tree_of(self, texts: dict[Path, str]) -> dict[str, Any] | None:
        """The flat model of other texts, if rumoca accepts them."""
        own, self.texts = self.texts, texts
        try:
            return self._accepted().tree
        except (rumoca.RumocaError, carried.MangledError):
            return None
        finally:
            self.texts = own

    def _accepted(self) -> Flat:
        """Try ever more detours, for as long as only rumoca's last step refuses."""
        refusal: Exception | None = None
        while True:
            try:
                with _contained(self.name):
                    return self._attempt()
            except (rumoca.RumocaError, carried.MangledError) as error:
                message = str(error)
                if refusal is None or (message.startswith("todae") and SWITCH not in message):
                    refusal = error
                if not message.startswith("todae") or not self._goes_further(message):
                    raise refusal from None

    def _goes_further(self, complaint: str) -> bool:
        """Take the next detour, if one is left. On any of them we count equations ourselves."""
        was_counted, self.counted = self.counted, False
        if was_counted and "unbalanced model" in complaint:
            return True
        names = {
            word for name in re.findall(r"`([^`]+)`", complaint) for word in outline.split(name)
        }
        if self.complained_of is None or not names <= self.complained_of:
            self.complained_of = names | (self.complained_of or set())
            return True
        tried_all, self.everything = self.everything, True
        return not tried_all

    def _attempt(self) -> Flat:
        self.write(self._changed)
        flat, dae = self._load()
        tree = json.loads(flat)
        if self.complained_of is not None:
            carried.restore(tree)
        files = {
            key: (str(self.originals[Path(path)]), text)
            for key, path, text in _source_map(dae)
            if Path(path) in self.originals
        }
        _drop_outers(tree, files)
        return Flat(self.name, tree, files)

    def _load(self) -> tuple[str, str]:
        """The flat model and the DAE as JSON. Only the latter names the source files."""
        session, model = rumoca.Session(), None
        wrapped = self.pins or not self.counted or not self.mains
        try:
            # A `load` adds a file's package to the session, whether it finds the class or not.
            for main in self.mains[0 if wrapped else 1 :]:
                with contextlib.suppress(rumoca.RumocaError):
                    session.load(str(main), model=_WRAPPER)
            if wrapped:  # rumoca does not count the equations of a partial model
                base = self.name + pinning.modifier(self.pins)
                text = f"partial model {_WRAPPER} extends {base}; end {_WRAPPER};"
                model = session.loads(text, model=_WRAPPER, filename=str(self.folder / _WRAPPER))
            else:
                model = session.load(str(self.mains[0]), model=self.name)
            return model.to_json("flat", pretty=False), model.to_json("dae", pretty=False)
        finally:
            del session, model  # a traceback would let another thread free them, which they refuse

    def _changed(self, text: str) -> str:
        if self.everything:
            text = modifiers.element_by_element(text)
        for word in {path[-1] for path in self.pins}:
            text = re.sub(rf"\bfinal(?=\s+{re.escape(word)}\s*=)", "", text)
        return (
            text
            if self.complained_of is None
            else detours.rewrite(
                text, self.complained_of, self.texts.values(), everything=self.everything
            )
        )


def _respelt(text: str) -> str:
    text = respelling.without_skipped_outputs(respelling.with_nested_constructors(text))
    return wiring.guarded(modifiers.normalised(text))


def _drop_outers(tree: dict[str, Any], files: dict[int, tuple[str, str]]) -> None:
    """rumoca refers to the `inner` variable, but keeps the `outer` one too, with no equation."""
    stretches = {
        key: [found.span() for found in _OUTER.finditer(staging.masked(staging.in_bytes(text)))]
        for key, (_, text) in files.items()
        if "outer" in text
    }
    outers = [
        name
        for name, node in tree["variables"].items()
        for start, end in stretches.get(node["source_span"]["source"], [])
        if start <= node["source_span"]["start"] < end
    ]
    everything = json.dumps(tree) if outers else ""
    for name in outers:
        if f'"VarRef": {{"name": {{"name": {json.dumps(name)}' not in everything:
            del tree["variables"][name]


def _source_map(text: str) -> list[tuple[int, str, str]]:
    if not text.startswith(f'{{"schema_version":{_SCHEMA},'):
        raise CompilerError(
            f"rumoca {rumoca.version()} is not the release that the embedded compiler was written "
            "for. Install the one that fmukf asks for: pip install --upgrade fmukf."
        )
    key = '"source_map":'
    return json.JSONDecoder().raw_decode(text, text.index(key) + len(key))[0]["files"]
