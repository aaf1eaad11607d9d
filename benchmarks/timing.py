"""Timing and printing."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping, Sequence

Timer = Callable[[], float]


def cpu_timer(work: Callable[[], object], pieces: int = 1) -> Timer:
    """Gives the process's CPU seconds for each of the `pieces` of the work."""

    def timer() -> float:
        start = time.process_time()
        work()
        return (time.process_time() - start) / pieces

    return timer


def best_of(rounds: int, timers: Mapping[str, Timer]) -> dict[str, float]:
    """The least time of each. They take turns, so that a busy moment favours none."""
    times = [{name: timer() for name, timer in timers.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in timers}


def duration(seconds: float) -> str:
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= 0.9995 * size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds / 1e-9)} ns"


def figure(value: float) -> str:
    """To three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,g}"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))
