"""The two ways a job goes wrong, and the wording they share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class ScenarioError(ValueError):
    """The scenario, a log or an argument is at fault. The command exits with status 2."""


class RunError(RuntimeError):
    """The input was sound, but the run failed. The command exits with status 1."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence to append to an error: the nearest valid name, or else the first few of them."""
    names = list(valid)
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    wanted = name.casefold()
    near = (
        [key for key in folded if key == wanted]
        or [key for key in folded if key.rpartition(".")[2] == wanted]
        or difflib.get_close_matches(wanted, folded, n=1, cutoff=0.5)
    )
    if near:
        return f' Did you mean "{folded[near[0]]}"?'
    if not names:
        return ""
    return f" Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
