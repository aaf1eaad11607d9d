"""rumoca's complaints, put in the user's terms and given a place in the source."""

import re
from pathlib import Path

import rumoca

from fmus import outline
from fmus.embedded.model import INPUT_RATE, USE_OPENMODELICA
from fmus.embedded.staging import masked
from fmus.embedded.wiring import TRIPWIRE
from fmus.errors import SourceError
from fmus.source import suggestion

_PREAMBLE = re.compile(r"^(?:\w+ failed: .*? failed in \w+|.*? could not be compiled): ")
_PLACE = re.compile(r" \[([^][]+\.mo):(\d+):\d+\]")
_UNRESOLVED = re.compile(r"unresolved [\w ]+: '(.+)'|base class not found: `(.+?)`")
_JARGON = re.compile(r"unsupported Flat semantic owner `[^`]*`: | in canonical DAE")
_FEATURES = {
    r"indexed stream": "stream connectors in an array of components",
    r"expandable": "expandable connectors",
    r"\bexternal\b|ExternalObject": "external functions",
    r"\bClock|\bclocked": "clocked variables",
    r"\bdelay\b": "delay()",
    r"spatialDistribution": "spatialDistribution()",
}


def explain(
    message: str, name: str, originals: dict[Path, Path], stand_in: Path | None
) -> SourceError:
    """`originals` are the user's files by their copies; `stand_in` is given if it was in use."""
    for file in originals.values():
        if fault := _syntax_error(file):
            return fault
    if crash := re.search(r'^todae.*feature: "(.*?)", detail: "(.*?)"', message):
        message = f"todae failed: {name} failed in ToDae: {crash[1]}: {crash[2]}"
    cause = _JARGON.sub("", _PREAMBLE.sub("", message.partition("\nRelated failures")[0])).strip()
    if tripped := re.search(rf"{TRIPWIRE}\w+", cause):
        return SourceError(
            f"{_find(tripped[0], name, originals)}: the embedded compiler does not support this "
            "subscript or condition of a connect(). It takes Integer arithmetic and scalar "
            f"parameters there, but not `end`, arrays or most functions. {USE_OPENMODELICA}"
        )
    if missing := _UNRESOLVED.search(cause):
        return _unknown_name(missing[1] or missing[2], name, originals, stand_in)
    found = _PLACE.search(cause)
    words = re.findall(r"`([^`]+)`", cause)
    if found and Path(found[1]) in originals:
        place = f"{originals[Path(found[1])]}:{found[2]}"
    else:
        place = _find(
            outline.split(words[0])[-1] if words and outline.split(words[0]) else name,
            name,
            originals,
        )
    cause = _PLACE.sub("", cause).rstrip(".")
    if cause.startswith("derivative target"):
        return SourceError(f"{place}: {INPUT_RATE}")
    if message.startswith(("todae", "flatten")) or cause.startswith("delay()"):
        feature = next((what for sign, what in _FEATURES.items() if re.search(sign, cause)), None)
        verdict = f"does not support {feature}" if feature else f"cannot translate {name}"
        return SourceError(
            f"{place}: the embedded compiler {verdict} ({cause}). {USE_OPENMODELICA}"
        )
    return SourceError(
        f"{place}: {cause}. If the model is right as it is, build it with --compiler openmodelica."
    )


def _syntax_error(file: Path) -> SourceError | None:
    for fault in rumoca.validate_source(outline.read(file), filename=str(file)):
        if fault.rule == "syntax-error":
            found = re.search(r"× (.*?)\s*╭.*?:(\d+):\d+\]", fault.message, re.DOTALL)
            cause, line = found.groups() if found else (fault.message, fault.line)
            cause = " ".join(cause.replace("│", " ").split())
            code = masked(outline.read(file))
            if foreign := re.search(r"[^\x00-\x7f]", code):
                line = code.count("\n", 0, foreign.start()) + 1
                cause = f'"{foreign[0]}" is not ASCII, and may stand only in strings and comments'
            return SourceError(f"{file}:{line}: syntax error: {cause}.")
    return None


def _unknown_name(
    missing: str, name: str, originals: dict[Path, Path], stand_in: Path | None
) -> SourceError:
    place = _find(missing, name, originals)
    texts = (outline.code(outline.read(file)) for file in originals.values())
    last = outline.split(missing)[-1]
    advice = suggestion(last, {word for text in texts for word in outline.split(text)} - {last})
    if stand_in and missing.startswith("Modelica."):
        advice = advice * missing.startswith(("Modelica.Units.", "Modelica.Constants.")) + (
            " Without the Modelica Standard Library only its commonest units and its constants are"
            " known: put the library on MODELICAPATH, or give it with --library."
        )
    elif "." in missing:
        advice += " If it is in a library, put that on MODELICAPATH or give it with --library."
    return SourceError(f'{place}: "{missing}" is not declared.{advice}')


def _find(word: str, name: str, originals: dict[Path, Path]) -> str:
    """The first line that has the word, or else the header of the model."""
    for pattern in (
        re.escape(word),
        rf"(?:model|block|class)\s+{re.escape(outline.split(name)[-1])}",
    ):
        for copy, file in originals.items():
            text = copy.read_text(encoding="utf-8")
            if found := re.search(rf"(?<![\w.]){pattern}(?!\w)", masked(text)):
                line = text.count("\n", 0, found.start()) + 1
                return f"{file}:{line}"
    return name
