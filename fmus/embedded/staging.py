"""A private copy of the sources, with only the classes that the model could refer to.

rumoca reads every `.mo` file beside the one it is given and needs many seconds for a large
library. A class whose name is mentioned by nothing that is kept cannot be looked up, so it is left
out. Lines stay where they were.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fmus import outline
from fmus.source import main_file

_NOT_CODE = re.compile(
    r"""('(?:[^'\\\n]|\\.)+')|"(?:[^"\\]++|\\[\s\S])*+"|//[^\n]*|/\*[\s\S]*?\*/"""
)
_PREFIXES = (
    "redeclare|replaceable|final|inner|outer|encapsulated|partial|expandable|pure|impure|operator"
)
KINDS = "model|block|class|package|function|record|connector|type|operator"
BOUNDARY = re.compile(
    rf"\bend\s+(?P<closed>{outline.IDENTIFIER})\s*;"
    rf"|\b(?P<prefixes>(?:(?:{_PREFIXES})\s+)*)(?P<kind>{KINDS})\s+(?:extends\s+)?"
    rf"(?P<opened>{outline.IDENTIFIER})(?P<short>\s*=)?"
    r"|'(?:[^'\\\n]|\\.)+'"
)


def masked(text: str) -> str:
    """The text with blanks in the place of its comments and strings."""
    return _NOT_CODE.sub(lambda found: found[1] or " " * len(found[0]), text)


def in_bytes(text: str) -> str:
    """With one character for each byte, so that positions are those of rumoca's spans."""
    return text.encode().decode("latin-1")


@dataclass(eq=False)
class _Class:
    """A stretch of a file. Its `members` are the classes in it that may be left out."""

    name: str
    start: int
    end: int = 0
    is_package: bool = True
    members: list["_Class"] = field(default_factory=list)
    kept: bool = False


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = outline.read(path)
        self.code = masked(self.text)
        self.nearer = _nearer_names(path)
        self.whole = _Class("", 0, len(self.text), members=_classes(self.code))

    def words(self, part: _Class) -> set[str]:
        """The identifiers in a class, apart from those in its members."""
        edges = [
            part.start,
            *(at for each in part.members for at in (each.start, each.end)),
            part.end,
        ]
        own = " ".join(
            self.code[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)
        )
        words = set(re.findall(outline.IDENTIFIER, own))
        # The standard library's large packages have common names, so only a real use counts.
        tops = {*re.findall(r"\bModelica\s*\.\s*(\w+)", own)}
        if re.search(r"\bModelica\s*\.\s*[*{]", own):
            tops |= {*re.findall(r"\w+", self.code)}
        if self.nearer is not None:
            tops |= {*re.findall(r"(?<![\w.])(\w+)\s*\.", own)} - self.nearer
        return words | {f"Modelica.{word}" for word in tops}

    def pruned(self) -> str:
        pieces, position = [], 0
        for part in _left_out(self.whole):
            pieces += [
                self.text[position : part.start],
                "\n" * self.text.count("\n", part.start, part.end),
            ]
            position = part.end
        return "".join([*pieces, self.text[position:]])


def stage(roots: Sequence[Path], name: str, folder: Path) -> dict[Path, Path]:
    """Copy what the class `name` may need, and return the original of each copy.

    The first root is the model's own. Each is put in a folder of its own, in the order given.
    """
    mentioned = {*outline.split(name), ".".join(outline.split(name)[:2])}
    mentioned |= {"Units", "SI", "NonSI", "Temperature"}  # `respelling` may come to need these
    waiting: dict[str, list[Path | tuple[_File, _Class]]] = {}
    queue: list[Path | tuple[_File, _Class]] = list(roots)
    files: list[_File] = []
    for item in queue:
        offers: list[tuple[str, Path | tuple[_File, _Class]]]
        if isinstance(item, Path):
            files.append(_File(main_file(item)))
            queue.append((files[-1], files[-1].whole))
            offers, words = (
                [(_title(entry), entry) for entry in _entries(item)],
                set(),
            )
        else:
            file, part = item
            part.kept = True
            offers, words = [(each.name, (file, each)) for each in part.members], file.words(part)
        for title, offer in offers:
            (queue if title in mentioned else waiting.setdefault(title, [])).append(offer)
        queue += (offer for word in sorted(words - mentioned) for offer in waiting.pop(word, []))
        mentioned |= words
    return dict(_write(files, roots, folder))


def _write(files: list[_File], roots: Sequence[Path], folder: Path) -> Iterator[tuple[Path, Path]]:
    for number, root in enumerate(roots):
        for file in files:
            if file.path.is_relative_to(root) and any(
                each.kept for each in file.whole.members or [file.whole]
            ):
                copy = folder / str(number) / file.path.relative_to(root.parent)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_text(file.pruned(), encoding="utf-8")
                yield copy, file.path


def _entries(root: Path) -> list[Path]:
    inside = sorted(root.iterdir()) if root.is_dir() else []
    files = (each for each in inside if each.name != "package.mo")
    return [each for each in files if main_file(each).suffix == ".mo" and main_file(each).is_file()]


def _is_standard(folder: Path) -> bool:
    return folder.name.partition(" ")[0] == "Modelica" and (folder / "Constants.mo").is_file()


def _title(entry: Path) -> str:
    """The word that calls for a file or a folder."""
    return "Modelica." * (entry.is_dir() and _is_standard(entry.parent)) + entry.name.removesuffix(
        ".mo"
    )


def _nearer_names(file: Path) -> set[str] | None:
    """In the standard library, the names that hide its top-level ones from a file; else None."""
    names: set[str] = set()
    for folder in file.parents:
        if _is_standard(folder):
            return names
        if not (folder / "package.mo").is_file():
            break
        names.update(entry.stem for entry in folder.iterdir())
    return None


def _classes(code: str) -> list[_Class]:
    """A file's top-level classes; none if its classes do not close, so that it stays whole."""
    top = _Class("", 0)
    open_: list[tuple[_Class, bool]] = [(top, False)]
    for found in BOUNDARY.finditer(code):
        if found["opened"] and not found["short"]:
            part = _Class(found["opened"], found.start(), is_package=found["kind"] == "package")
            open_.append(
                (part, not re.search("redeclare|replaceable|inner|outer", found["prefixes"]))
            )
        elif found["closed"] == open_[-1][0].name:
            part, is_plain = open_.pop()
            part.end = found.end()
            if is_plain and open_[-1][0].is_package:
                open_[-1][0].members.append(part)
    return top.members if len(open_) == 1 else []


def extents(code: str) -> Iterator[tuple[int, int]]:
    """Where each class begins and ends, inner ones first."""
    open_: list[re.Match[str]] = []
    for found in BOUNDARY.finditer(code):
        if found["opened"] and not found["short"]:
            open_.append(found)
        elif open_ and found["closed"] == open_[-1]["opened"]:
            yield open_.pop().start(), found.end()


def _left_out(part: _Class) -> Iterator[_Class]:
    for member in part.members:
        yield from _left_out(member) if member.kept else [member]
