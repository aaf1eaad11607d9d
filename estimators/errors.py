"""The two ways an estimator goes wrong."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class SetupError(ValueError):
    """An argument is at fault: a shape, a negative variance, an option that does not exist."""


class DivergenceError(RuntimeError):
    """An estimator could not go on."""


class RunFailure(Exception):
    """Raised inside a step: these runs cannot go on, each with a variable and a reason.

    The keys count the runs of the belief that the step was given. The track retires them and
    takes the step again with the others, so a step must not alter the belief it is given.
    """

    def __init__(self, causes: dict[int, tuple[str, str]]) -> None:
        super().__init__(causes)
        self.causes = causes


def check_choice(what: str, value: str, valid: Iterable[str]) -> None:
    """Refuse a value that is not one of the valid ones, and suggest the nearest."""
    names = list(valid)
    if value not in names:
        near = difflib.get_close_matches(str(value), names, n=1)
        hint = f' Did you mean "{near[0]}"?' if near else ""
        raise SetupError(f'"{value}" is not {what}.{hint} Choose from: {", ".join(names)}.')
