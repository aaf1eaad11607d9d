"""A guard against rumoca's copying the wrong values when one record is bound to another.

For `Part part(data = data)` it copies the modifiers from the declaration of `data`, whatever has
overridden them since, and the copies would not follow a change either. A field that nothing
modifies it binds rightly. So a trial with such a field added to every record tells us which record
is bound to which, and we bind the fields ourselves.
"""

import re
from collections.abc import Collection, Iterable

from fmus.embedded import clauses, staging
from fmus.embedded.declarations import Node, identifiers, reference
from fmus.embedded.expressions import Interpreter
from fmus.embedded.model import Model
from fmus.embedded.modifiers import Given

_TRACER = "fmukfTracer"
_TRACER_DECLARATION = f" parameter Real {_TRACER} = 0;"


def are_handed_down(tree: Node, sources: Iterable[str]) -> bool:
    """Whether some modifier seems to bind a record to another."""
    names = {
        re.escape(name.rpartition(".")[2].partition("[")[0]) for name in tree["record_instances"]
    }
    pattern = re.compile(rf"[(,\s](?:{'|'.join(names)})\s*=\s*[\w{{][\w.\[\]{{}}, ]*[,)]")
    return bool(names) and any(pattern.search(staging.masked(text)) for text in sources)


def with_tracers(text: str) -> str:
    code, edits = staging.masked(text), []
    for start, end in staging.extents(code):
        header = staging.BOUNDARY.match(code, start)
        if (
            header
            and header["kind"] == "record"
            and not {"operator", "extends"} & {*header[0].split()}
        ):
            ending = re.compile(r"\s*(annotation|end)\b")
            elements = clauses.split(code, (header.end(), end), ";")
            if not any(
                re.compile(r"\s*extends\s+(?!.*Icons)").match(code, *each) for each in elements
            ):
                last = next(
                    found.start(1) for at, _ in elements if (found := ending.match(code, at))
                )
                edits.append(((last, last), _TRACER_DECLARATION))
    return clauses.edited(text, edits)


def bind(tree: Node, traced: Node, given: Given, structural: Collection[str], model: Model) -> None:
    """Bind the fields in `tree` as the tracers are bound in the trial, `traced`."""
    sources = {
        name.removesuffix(_TRACER): source.removesuffix(_TRACER)
        for name, node in traced["variables"].items()
        if name.endswith(_TRACER) and (source := _referred_to(node["binding"])).endswith(_TRACER)
    }
    nodes = tree["variables"]
    changed = {}
    for name, node in nodes.items():
        owner = name[: name.rfind(".") + 1]
        source = sources.get(owner, "") + name.removeprefix(owner)
        if owner not in sources or source not in nodes or _referred_to(node["binding"]) == source:
            continue
        path = given.path_of(node["binding"])
        own, original = (identifiers(each)[-len(path) :] == path for each in (name, source))
        if original or not own or len(path) < 3:  # else this very field is modified from outside
            changed[name] = source
    _require_same_structure(tree, {n: s for n, s in changed.items() if n in structural}, model)
    for name, source in changed.items():
        nodes[name]["binding"] = reference(source)


def _referred_to(binding: Node | None) -> str:
    return (binding or {}).get("VarRef", {}).get("name", {}).get("name", "")


def _require_same_structure(tree: Node, sources: dict[str, str], model: Model) -> None:
    """It is too late for a wrong copy that rumoca has built in."""
    if not sources:
        return
    reader = Interpreter(tree, model)
    for name, source in sources.items():
        copy, original = (
            [reader.parameters.default(v.symbol) for v in reader.declarations.scalars[n]]
            for n in (name, source)
        )
        if copy != original:
            feature = (
                f"handing down the structural parameter {name} in a record that is modified twice"
            )
            raise model.unsupported(tree["variables"][name]["source_span"], feature)
