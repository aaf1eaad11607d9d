"""Checks of the numbers that configure an estimator."""

from __future__ import annotations

import numpy as np

from .errors import SetupError


def check_count(what: str, value: int, least: int) -> None:
    """Refuse what is not a whole number, or is too small."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise SetupError(f"{what} must be a whole number from {least}, not {value}.")


def check_between(what: str, value: float, low: float, high: float) -> None:
    """Refuse a number outside the closed range, and NaN."""
    if not low <= value <= high:
        raise SetupError(f"{what} must lie between {low:g} and {high:g}, but is {value}.")
