"""What a check has to say, and the words that the checks share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Level = Literal["ok", "caution", "alarm"]
LEVELS: tuple[Level, ...] = ("ok", "caution", "alarm")

CHANCE = 0.002
"""How often one check may raise an alarm on a filter that is right, over all its sensors."""

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


@dataclass(frozen=True)
class Finding:
    """`text` says what was found, in its first sentence briefly, and `advice` what to try."""

    check: str
    level: Level
    text: str
    advice: str = ""
    variables: Sequence[str] = ()
    details: dict[str, Any] = field(default_factory=dict)


def listed(names: Sequence[str], most: int = 5, last: str = "and") -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    names = list(names)
    if len(names) > most + 1:
        names[most:] = [f"{len(names) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    """As in "one state" and "12 states"."""
    number = _NUMBERS[count] if count < len(_NUMBERS) else f"{count:,}"
    return f"{number} {noun}{'' if count == 1 else 's'}"


def rounded(value: float, digits: int = 2) -> str:
    """So many significant digits, with no exponent for an everyday size."""
    return f"{float(f'{value:.{digits}g}'):g}"


def chi_square_limit(chance: float, freedom: float = 1) -> float:
    """The value that a chi-square variable passes with this chance."""
    from scipy.special import chdtri

    return float(chdtri(freedom, chance))
