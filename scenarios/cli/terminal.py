"""What the commands show: progress, tables and warnings. Names in them stay plain text."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from scenarios.progress import Progress, silent

_REFRESH_SECONDS = 0.1


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error, where that is a terminal. It starts no thread, as workers fork."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    bar = display.add_task("preparing the model", total=None)
    shown, due = "", 0.0

    def progress(task: str, done: int, total: int) -> None:
        nonlocal shown, due
        if task != shown:
            display.reset(bar, description=task, total=total, completed=done)
        elif time.monotonic() < due:
            return
        display.update(bar, completed=done, total=total, refresh=True)
        shown, due = task, time.monotonic() + _REFRESH_SECONDS

    with display:
        yield progress


def print_table(rows: Sequence[Sequence[str]], right: Iterable[int] = (), indent: str = "") -> None:
    """Columns as wide as their cells; those numbered in `right` align to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [">" if index in set(right) else "<" for index in range(len(widths))]
    for row in rows:
        cells = (f"{cell:{a}{width}}" for cell, a, width in zip(row, aligns, widths, strict=True))
        print(printable(indent + "  ".join(cells).rstrip()))


def printable(text: str) -> str:
    """Text from an FMU or a log, without the characters that would steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)


def number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}g}"
