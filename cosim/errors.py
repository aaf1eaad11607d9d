"""What can go wrong with an FMU."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """The FMU, or what was asked of it, is at fault."""


class SimulationError(RuntimeError):
    """The FMU failed in a way that the run cannot get past."""


class CallError(SimulationError):
    """The FMU failed at one point.

    If that `spoils` the instance, it must be restored or reset. After a `fatal` failure, no call
    may follow.
    """

    def __init__(self, message: str, *, spoils: bool = False, fatal: bool = False) -> None:
        super().__init__(message)
        self.spoils, self.fatal = spoils, fatal


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence, with a space in front, that offers the nearest valid name."""
    names = {candidate.lower(): candidate for candidate in valid}
    wanted = name.lower()
    nearest = get_close_matches(wanted, names, n=1) or [
        candidate for candidate in names if candidate.endswith(f".{wanted}")
    ]
    if nearest:
        return f' Did you mean "{names[nearest[0]]}"?'
    return f" The choices are {listing(names.values())}." if names else ""


def listing(names: Iterable[str], limit: int = 8) -> str:
    """Quoted names for a message, cut short where there are many."""
    quoted = [f'"{name}"' for name in names]
    more = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + more
