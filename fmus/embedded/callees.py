"""A guard against rumoca's calling the wrong function without a word.

It knows a function by the name in the call, so that two `f` or two `Medium.h` become one, and it
prefers its own `sign` or `exp` to the user's. It is right when a call gives the full name, so
doubtful calls are given theirs. That cannot be done through a replaceable package. There rumoca
spells out the calls of redeclared packages itself, and the defaults' come from a second flat model.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fmus import outline
from fmus.embedded import clauses
from fmus.embedded.declarations import Node
from fmus.embedded.lookup import Class, Index, Name
from fmus.embedded.model import Model
from fmus.embedded.staging import in_bytes

_BUILT_IN = re.compile(
    "abs|a?(?:sin|cos|tan)|atan2|(?:sin|cos|tan)h|cat|ceil|change|cross|delay|diagonal|div|edge|exp"
    "|fill|floor|homotopy|identity|integer|linspace|log|log10|matrix|max|min|mod|ndims|ones|product"
    "|rem|sample|scalar|semiLinear|sign|size|skew|smooth|sqrt|sum|transpose|vector|zeros"
)
_TOKEN = re.compile(
    rf"(?P<head>{outline.IDENTIFIER})(?:\.(?P<last>{outline.IDENTIFIER}))*(?P<bracket>\s*\()?|\S"
)
_KEYWORDS = {"if", "then", "else", "elseif", "when", "elsewhen", "while", "loop", "in"}
_KEYWORDS |= {"and", "or", "not", "equation", "algorithm"}
_BEFORE_A_CALL = {*"=+-*/^<>;:", *_KEYWORDS}
_CALLABLE = ("function", "record")


def with_full_names(texts: dict[Path, str]) -> dict[Path, str]:
    """The texts with each doubtful call spelt out."""
    index = Index(texts)

    def spelling(inside: Name, head: str, is_whole: bool) -> str | None:
        doubtful = len(index.by_title.get(head, [])) > 1 or _BUILT_IN.fullmatch(head)
        found = index.find(head, inside) if doubtful else None
        if not found:
            return None
        callee = index.classes.get(found[1], Class())
        is_sound = callee.kind in _CALLABLE if is_whole else not callee.replaceable
        return ".".join(found[0]) if is_sound else None

    return _respelt(texts, index, spelling)


def separate(
    tree: Node,
    files: dict[int, tuple[str, str]],
    texts: dict[Path, str],
    flatten: Callable[[dict[Path, str]], Node | None],
    model: Model,
) -> None:
    """Give their own functions to the calls that are mixed up still, or refuse the model."""
    calls = list(_mixed_up(tree))
    if not calls:
        return
    index = Index({key: in_bytes(text) for key, (_, text) in files.items()})
    defaults: dict[tuple[Name, str], str | None] = {}
    for call, callee in calls:
        head, *rest = outline.split(callee["name"])
        inside = index.class_at(call["span"]["source"], call["span"]["start"])
        default = defaults[inside, head] = _default(index, head, inside)
        callee["meant"] = ".".join([default, *rest]) if default and rest else None
    other = flatten(_respelt(texts, Index(texts), lambda *key: defaults.get(key[:2])))
    tree["functions"] = (other["functions"] if other else {}) | tree["functions"]
    for call, callee in calls:
        function = tree["functions"].get(callee["meant"])
        if not function or function["def_id"] != _meaning(callee)[-1]:
            feature = f"several functions that are all called as {callee['name']}"
            raise model.unsupported(call["span"], feature)
        callee["name"] = callee["meant"]


def refuse_modified_constants(tree: Node, files: dict[int, tuple[str, str]], model: Model) -> None:
    """A function inside a model gets the default of that model's constant, whatever it is given."""
    modified = {
        outline.split(name)[-1]: node["source_span"]
        for name, node in tree["variables"].items()
        if "Constant" in node["variability"] and node["binding_from_modification"]
    }
    index = Index({key: text for key, (_, text) in files.items()} if modified else {})
    for inside, _, code in (piece for pieces in index.pieces.values() for piece in pieces):
        kinds = [index.classes.get(inside[: at + 1], Class()).kind for at in range(len(inside))]
        if "function" in kinds and {"model", "block", "class"} & {*kinds}:
            for word in sorted(modified.keys() & {*outline.split(code)}):
                feature = f"a local function, {inside[-1]}, that uses the modified constant {word}"
                raise model.unsupported(modified[word], feature)


def _respelt(
    texts: dict[Path, str], index: Index[Path], spelling: Callable[[Name, str, bool], str | None]
) -> dict[Path, str]:
    """`spelling` gets a call's class, the first part of its name, and whether that is all of it."""
    callable_ = {name[-1] for name, each in index.classes.items() if each.kind in _CALLABLE}

    def edits(path: Path) -> Iterator[clauses.Edit]:
        for inside, position, code in index.pieces[path]:
            for call in _calls(code):
                head, last = call["head"], call["last"]
                if (last or head) in callable_ and (new := spelling(inside, head, not last)):
                    yield (position + call.start(), position + call.end("head")), new

    return {path: clauses.edited(text, edits(path)) for path, text in texts.items()}


def _calls(code: str) -> Iterator[re.Match[str]]:
    """The names before a bracket, but for those that are being declared or modified."""
    before, among_names = "", [True]
    for token in _TOKEN.finditer(code):
        is_call = before in _BEFORE_A_CALL or (before in "(," and not among_names[-1])
        if token["bracket"] and token["head"] not in _KEYWORDS:
            among_names.append(not is_call)
            if is_call:
                yield token
        elif token[0][-1] in "([{":
            among_names.append(before == "]" and token[0] == "(")
        elif token[0] in ")]}" and len(among_names) > 1:
            among_names.pop()
        before = "(" if token["bracket"] else token[0]


def _default(index: Index[int], head: str, inside: Name) -> str | None:
    """The full name of the package that a replaceable one stands for unless it is redeclared."""
    found = index.find(head, inside)
    target = index.classes.get(found[1], Class()).target if found else None
    if not found or not target:
        return None
    first, *rest = outline.split(target)
    package = index.find(first, found[1][:-1])
    return ".".join([*package[0], *rest]) if package else None


def _mixed_up(tree: Node) -> Iterator[tuple[Node, Node]]:
    """The calls, with their names, of each function that stands for several or for another."""
    by_name: dict[str, list[tuple[Node, Node]]] = {}
    queue: list[Any] = [tree] if tree["functions"] else []
    for node in queue:
        if type(node) is list:
            queue += node
        elif type(node) is dict:
            queue += (item for key, item in node.items() if item and "span" not in key)
            call = node.get("FunctionCall", {})
            callee = call.get("name") or call.get("comp") or {}
            if callee.get("name") in tree["functions"] and callee.get("component_ref"):
                by_name.setdefault(callee["name"], []).append((call, callee))
    called = {_meaning(callee)[-1] for calls in by_name.values() for _, callee in calls}
    for name, calls in by_name.items():
        function = tree["functions"][name]
        meanings = {_meaning(callee) for _, callee in calls}
        others = called - {meaning[-1] for meaning in meanings}
        if len(meanings) > 1 or function["def_id"] in others:
            yield from calls


def _meaning(callee: Node) -> tuple[int, ...]:
    """rumoca's numbers for the classes in a call's name, which are right."""
    return tuple(part.get("def_id") for part in callee["component_ref"]["parts"])
