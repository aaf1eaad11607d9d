"""How much a column's name is like a variable's."""

from __future__ import annotations

import difflib
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import cosim
from scenarios.logs.names import suffix_unit

SAME = 0.9  # from here on, a match is no guess
CLOSE = 0.6

_FILLERS = {"avg", "mean", "meas", "measured", "measurement", "pv", "raw", "sensor", "value"}
_SYNONYMS = [
    group.split()
    for group in (
        "t temp temperature",
        "ext exterior external out outdoor outdoors outside amb ambient oat",
        "in int interior internal indoor inside room zone",
        "p q power heat heater heating",
        "sol solar sun radiation irradiance irradiation",
        "occ occupants occupancy people persons",
        "h level height",
        "p pressure",
        "w speed omega rpm",
        "f q flow flowrate",
        "c conc concentration",
        "pos position opening",
    )
]


class Likeness(NamedTuple):
    score: float
    reason: str


def plain_likeness(column: str, name: str) -> Likeness:
    """By spelling alone: cheap enough for every variable of a large model."""
    if column == name:
        return Likeness(1.0, "it has the same name")
    if _squeezed(column) == _squeezed(name):
        return Likeness(0.95 if len(name) > 1 else 0.7, "only the spelling differs")
    if _core(column) and _core(column) == _core(name):
        return Likeness(0.85, "the names have the same words")
    if _squeezed(column) in _tails(name) or _squeezed(name) in _tails(column):
        return Likeness(0.8, "one name ends in the other")
    return Likeness(0.0, "")


def likeness(column: str, variable: cosim.Variable) -> Likeness:
    """Also by abbreviations, synonyms and the variable's description."""
    plain = plain_likeness(column, variable.name)
    if plain.score:
        return plain
    ours, its = _core(column), _core(variable.name)
    numbers = [{word for word in words if word.isdigit()} for words in (ours, its)]
    if not ours or not its or (all(numbers) and not numbers[0] & numbers[1]):
        return plain
    first, second = "".join(ours), "".join(its)
    ratio = difflib.SequenceMatcher(None, first, second).ratio()
    short, words = (first, its) if len(first) < len(second) else (second, ours)
    if _abbreviates(short, words):
        return Likeness(
            (0.68 if len(short) > 1 else 0.4) + ratio / 10, "one name shortens the other"
        )
    described = _words(variable.description or "")[:12]
    for words, score, reason in (
        (its, 0.66, "the names mean the same"),
        (its + described, 0.6, "the name fits the model's description"),
    ):
        if _made_of(first, _vocabulary(words), 3, 1):
            return Likeness((score if len(first) > 1 else 0.4) + ratio / 10, reason)
    shared = [word for word in ours if word in _vocabulary(its + described) or word[0] == second[0]]
    score = max(0.7 * ratio if ratio > 0.85 else 0.4 * ratio, 0.4 * len(shared) / len(ours))
    return Likeness(score, "the names are a little alike" if score >= 0.2 else "")


@functools.lru_cache(maxsize=100_000)
def _squeezed(name: str) -> str:
    return "".join(_words(name)) or name


@functools.lru_cache(maxsize=100_000)
def _words(text: str) -> tuple[str, ...]:
    """ "zone.TAir2" gives zone, t, air, 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return tuple(re.findall(r"\d+|[^\W\d_]+", spaced.casefold()))


@functools.lru_cache(maxsize=100_000)
def _core(name: str) -> tuple[str, ...]:
    """The words that tell this name from others: no unit, no "measured", no block's ".y"."""
    if (suffix := suffix_unit(name)) and suffix[1]:
        name = name[: -len(suffix[0])]
    return tuple(word for word in _words(name.removesuffix(".y")) if word not in _FILLERS)


@functools.lru_cache(maxsize=100_000)
def _tails(name: str) -> list[str]:
    parts = name.split(".")
    return [_squeezed(".".join(parts[first:])) for first in range(1, len(parts))]


def _abbreviates(short: str, words: Sequence[str]) -> bool:
    """Whether `short` is the beginning of each word in turn, as "ti" is of T_int."""
    if not short or not words:
        return not short and not words
    cuts = range(1, min(len(short), len(words[0])) + 1)
    return any(short[:n] == words[0][:n] and _abbreviates(short[n:], words[1:]) for n in cuts)


def _vocabulary(words: Sequence[str]) -> set[str]:
    """The words and their synonyms. "Tamb" is also read as T and amb."""
    known = {word for group in _SYNONYMS for word in group}
    found = set(words)
    found |= {p for w in words if w[0] in known and w[1:] in known for p in (w[0], w[1:])}
    return found.union(*(group for group in _SYNONYMS if found.intersection(group)))


def _made_of(text: str, vocabulary: set[str], pieces: int, initials: int) -> bool:
    """Whether the text joins a few beginnings of these words, as "solrad" and "dpos" may."""
    if not text or not pieces:
        return not text
    for size in range(len(text), 0 if initials else 1, -1):
        head = text[:size]
        begins = head in vocabulary or (size != 2 and any(w.startswith(head) for w in vocabulary))
        if begins and _made_of(text[size:], vocabulary, pieces - 1, initials - (size == 1)):
            return True
    return False
