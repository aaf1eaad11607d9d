"""rumoca parses and flattens; this file feeds it and puts its complaints into the user's terms.

We take its flat model, which is still plain Modelica, and give it meaning ourselves. It works on a
private copy of the source, since it reads every `.mo` file that lies beside the one it is given.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rumoca

from fmus import outline
from fmus.embedded.model import USE_OPENMODELICA, Span
from fmus.errors import CompilerError, SourceError
from fmus.source import main_file, modelica_files

STAND_IN = Path(__file__).with_name("Modelica.mo")
"""Our own `Modelica.Units` and `Modelica.Constants`, for where the standard library is absent."""

_SCHEMA = 43
_WRAPPER = "FmukfUncounted"


@dataclass(frozen=True)
class Flat:
    """rumoca's flat model, and the name and text of each file that its spans refer to."""

    name: str
    tree: dict[str, Any]
    files: dict[int, tuple[str, str]]

    def locate(self, span: Span) -> str:
        """`file:line`, or the model's name for what has no place in the source."""
        if not span or span["source"] not in self.files:
            return self.name
        path, text = self.files[span["source"]]
        line = text.encode().count(b"\n", 0, span["start"]) + 1
        return f"{path}:{line}"


def flatten(source: Path, name: str, libraries: Sequence[Path], folder: Path) -> Flat:
    """Flatten the class `name`, using `folder` as scratch space."""
    titles = [title for library in (source, *libraries) for title in _top_classes(library)]
    roots = [*libraries] if "Modelica" in titles else [*libraries, STAND_IN]
    copy = _Copy(source, folder, [*titles, "Modelica"])
    session = rumoca.Session(roots=[str(root) for root in roots])
    try:
        model = _load(session, copy, name)
    except rumoca.RumocaError as error:
        raise _explain(copy, name, str(error), STAND_IN in roots) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise CompilerError(f"rumoca crashed on {name}: {error}. {USE_OPENMODELICA}") from None
    files = {key: (copy.restore(path), text) for key, path, text in _source_map(model)}
    return Flat(name, json.loads(model.to_json("flat", pretty=False)), files)


class _Copy:
    """The source as UTF-8 in a folder of its own."""

    def __init__(self, source: Path, folder: Path, libraries: list[str]) -> None:
        self.source = source
        self.root = folder / source.name
        self.files = {
            file: folder / file.relative_to(source.parent) for file in modelica_files(source)
        }
        for file, target in self.files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            text = outline.read(file)
            if file == main_file(source):  # rumoca loads only the libraries that this file names
                text += f"\n// {' '.join(libraries)}\n"
            target.write_text(text, encoding="utf-8")

    def restore(self, text: str) -> str:
        """Put the user's own paths back."""
        return text.replace(str(self.root), str(self.source))


def _top_classes(root: Path) -> list[str]:
    found = outline.declarations(outline.read(main_file(root)))
    return [each.name for each in found if len(outline.split(each.name)) == 1]


def _load(session: Any, copy: _Copy, name: str) -> Any:
    try:
        return session.load(str(main_file(copy.root)), model=name)
    except rumoca.RumocaError as error:
        if "unbalanced model" not in str(error):
            raise
    # rumoca miscounts some equations and names no variable. It does not count a partial model.
    wrapper = f"partial model {_WRAPPER} extends {name}; end {_WRAPPER};"
    return session.loads(wrapper, model=_WRAPPER, filename=str(copy.root.parent / _WRAPPER))


def _source_map(model: Any) -> list[tuple[int, str, str]]:
    text = model.to_json("dae", pretty=False)
    if not text.startswith(f'{{"schema_version":{_SCHEMA},'):
        raise CompilerError(
            f"rumoca {rumoca.version()} is not the release that the embedded compiler was written "
            "for. Install the one that fmukf asks for: pip install --upgrade fmukf."
        )
    key = '"source_map":'
    return json.JSONDecoder().raw_decode(text, text.index(key) + len(key))[0]["files"]


def _explain(copy: _Copy, name: str, message: str, stand_in: bool) -> SourceError:
    for file in copy.files:
        for fault in rumoca.validate_source(outline.read(file), filename=str(file)):
            if fault.rule == "syntax-error":
                found = re.search(r"× ([^\n]*).*?:(\d+):\d+\]", fault.message, re.DOTALL)
                cause, line = found.groups() if found else (fault.message, fault.line)
                return SourceError(f"{file}:{line}: syntax error: {cause}.")
    return SourceError(f"{copy.source}: {copy.restore(message)}. {USE_OPENMODELICA}")
