"""Where the equations and statements of a source text begin and end.

This finds keywords and brackets, for the guards and detours around rumoca. It is no parser.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fmus import outline

_TOKEN = re.compile(rf"{outline.IDENTIFIER}|\d[\w.]*|:=|[<>=]=|\S")
_OPENERS = {
    "if": "then",
    "elseif": "then",
    "when": "then",
    "elsewhen": "then",
    "for": "loop",
    "while": "loop",
}
_AFTER_SECTION = re.compile(
    r"(?:initial\s+)?(?:equation|algorithm)\b|(?:public|protected|external|annotation)\b"
    r"|end\s+(?!(?:if|for|when|while)\b)"
)

Stretch = tuple[int, int]
Edit = tuple[Stretch, str]


@dataclass(frozen=True)
class Clause:
    """A simple equation or statement, whose keyword is "", or one line of a control structure."""

    keyword: str
    whole: Stretch
    inner: Stretch
    """The condition, or the equation without its annotation and semicolon."""


def edited(text: str, edits: Iterable[Edit]) -> str:
    """The text with some stretches replaced. What follows them stays on its line."""
    pieces, position = [], 0
    for (start, end), new in sorted(edits):
        lost_lines = text.count("\n", start, end) - new.count("\n")
        pieces += [text[position:start], new, "\n" * lost_lines]
        position = end
    return "".join([*pieces, text[position:]])


def outermost(code: str, start: int, end: int) -> Iterator[re.Match[str]]:
    """The tokens outside all brackets, with the brackets themselves."""
    depth = 0
    for token in _TOKEN.finditer(code, start, end):
        depth -= token[0] in ")]}"
        if depth <= 0:
            yield token
        depth += token[0] in "([{"


def split(code: str, stretch: Stretch, separator: str) -> list[Stretch]:
    """The parts between the separators that are outside all brackets."""
    cuts = [token.span() for token in outermost(code, *stretch) if token[0] == separator]
    edges = [stretch[0], *(edge for cut in cuts for edge in cut), stretch[1]]
    return list(zip(edges[::2], edges[1::2], strict=True))


def bracketed(code: str, start: int, pair: str = "()") -> Stretch:
    """The inside of the first bracket of a kind from `start` on."""
    opening = code.index(pair[0], start)
    closings = (
        token.start() for token in outermost(code, opening, len(code)) if token[0] == pair[1]
    )
    return opening + 1, next(closings, len(code))


def section(code: str, position: int) -> Iterator[Clause]:
    """The clauses after an `equation` or `algorithm` that ends at `position`."""
    while (first := _TOKEN.search(code, position)) and not _AFTER_SECTION.match(
        code, first.start()
    ):
        if first[0] == "else":
            clause = Clause("else", first.span(), (first.end(), first.end()))
        elif first[0] in _OPENERS:
            last = _closer(code, first.end(), _OPENERS[first[0]])
            clause = Clause(first[0], (first.start(), last.end()), (first.end(), last.start()))
        else:
            clause = _simple(code, first.start())
            if first[0] == "end":
                clause = Clause(
                    " ".join(code[slice(*clause.inner)].split()), clause.whole, first.span()
                )
        yield clause
        position = clause.whole[1]


def _closer(code: str, start: int, word: str) -> re.Match[str]:
    """The `then` or `loop` of a clause, passing over those of if-expressions."""
    expressions = 0
    for token in outermost(code, start, len(code)):
        if token[0] == word and not expressions:
            break
        expressions += (token[0] in ("if", "elseif")) - (token[0] == "then")
    return token


def _simple(code: str, start: int) -> Clause:
    annotation = len(code)
    for token in outermost(code, start, len(code)):
        if token[0] == "annotation":
            annotation = token.start()
        if token[0] == ";":
            break
    length = len(code[start : min(annotation, token.start())].rstrip())
    return Clause("", (start, token.end()), (start, start + length))
