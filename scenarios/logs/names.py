"""Column headers: the name and the unit in them, and which one a scenario means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence

from cosim.units import is_unit
from scenarios.logs.cells import bare

_SQUARE = re.compile(r"(.*?)[\s_]*\[([^\[\]]*)\]")
_ROUND = re.compile(r"(.*?)[\s_]*\(((?:[^()]|\([^()]*\))*)\)")
_INNER = re.compile(r"[\[{<]([^\[\]{}<>]+)[\]}>]|\(([^()]{2,})\)(?![)\]])")
_SLASH = re.compile(r"(.*?)\s+/\s*(.*)")
_LOOSE = re.compile(r"(.+?)(?:,\s*|\s+in\s+|\s+|/|(?=°))(\S+|deg(?:rees)? [CF])")
_NOT_A_UNIT = re.compile(r".*\S\[[\d, ]+\]|(?:std|der|var|pre)\(.*\)|.*\S\([tk]\)")
_EVERYDAY_WORDS = {"min", "day", "hour", "second", "ph", "rev", "rad", "oc", "cm"}
_TIME_WORDS = (
    "time|times|t|timestamp|datetime|date|stamp|ts|elapsed|elapsedtime|timeelapsed|simtime|"
    "localtime|unixtime|epoch|utc|zeit|zeitstempel|datum|uhrzeit|datumuhrzeit|temps|tiempo|fecha|"
    "tijd|tid|seconds|minutes|hours|days"
)
_TIME_SUFFIX = re.compile(
    r"(.*?)(?:^|[\W_]+(?:in[\W_]+)?)"
    r"(ns|us|ms|msec|millis|(?:milli)?seconds|s|secs?|mins?|minutes|h|hrs?|hours|d|days)",
    re.I,
)


def split_header(header: str) -> tuple[str, str | None]:
    """The name, and what stands where a unit would: "T [°C]", "T (°C)", "T / °C", "T in °C".

    What is in brackets comes back whether or not it is a known unit. An array index, as in
    "T[1]", is part of the name.
    """
    text = " ".join(bare(header).split())
    if _NOT_A_UNIT.fullmatch(text):
        return text, None
    for inner in reversed(list(_INNER.finditer(text))):
        if inner.start() and is_unit(word := inner[1] or inner[2], common=True) and word != "1":
            return " ".join((text[: inner.start()].rstrip("_") + text[inner.end() :]).split()), word
        if inner.end() == len(text) and inner[1]:
            break
    for pattern in (_SQUARE, _ROUND, _SLASH):
        if (match := pattern.fullmatch(text)) and match[1]:
            return match[1], match[2].strip().removeprefix("in ") or None
    # Without brackets, a lone letter or digit more often tells "Tank A" from "Tank B".
    match = _LOOSE.fullmatch(text)
    if match and is_unit(match[2], common=True):
        marked = text.endswith((f" in {match[2]}", f", {match[2]}"))
        if marked or _is_plainly_a_unit(match[2]):
            return match[1], match[2]
    return text, None


def suffix_unit(header: str) -> tuple[str, bool] | None:
    """The unit that a name ends in, and whether it can hardly be anything else.

    P_kW can only be in kilowatts, but T_C may be the temperature of the cold side.
    """
    match = re.search(r"(?<=.)[_./ ]([^_./ ]+)$", header)
    if not match or match[1] == "1" or not is_unit(match[1], common=True):
        return None
    return match[1], _is_plainly_a_unit(match[1])


def _is_plainly_a_unit(word: str) -> bool:
    numbered = re.fullmatch(r"[A-Za-z]\d", word) and word not in ("m2", "m3")
    return word == "%" or (len(word) > 1 and not numbered and word.lower() not in _EVERYDAY_WORDS)


def time_unit_in(header: str) -> str | None:
    """The unit that a time column's name ends in: "time_ms", "t in h", "Hours"."""
    match = _TIME_SUFFIX.fullmatch(bare(header))
    return match[2].lower() if match and (match[1] or len(match[2]) > 2) else None


def is_time_name(header: str) -> bool:
    """Whether a column of this name would hold the time. "T" is a temperature."""
    name = split_header(header)[0]
    if (match := _TIME_SUFFIX.fullmatch(name)) and match[1]:
        name = match[1]
    return name not in ("T", "Ts", "TS") and _squeezed(name) in _TIME_WORDS.split("|")


def matches(name: str, headers: Sequence[str]) -> list[int]:
    """The headers that `name` may mean, by the strictest comparison that finds any."""
    comparisons: tuple[Callable[[str], str], ...] = (_exact, _folded, _squeezed)
    stems = [split_header(header)[0] for header in headers]
    for form in comparisons:
        wanted = form(name)
        for candidates in (headers, stems):
            found = [index for index, text in enumerate(candidates) if form(text) == wanted]
            if found and (wanted or not name):
                return found
    return []


def _exact(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(bare(text).split()))


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", _exact(text)).casefold()


def _squeezed(text: str) -> str:
    return re.sub(r"(?<!\d)[\s_/-]+(?!$)|[\s_/-]+(?!\d|$)", "", _folded(text))
