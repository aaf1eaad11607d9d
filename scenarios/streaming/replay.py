"""After a restart: tell the rows that a checkpoint already holds from the new ones."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable

from scenarios.logs import RowError, Sample
from scenarios.streaming.checkpoint import Checkpoint
from scenarios.streaming.live_filter import Row


class Replay:
    """Rows are known by their keys, which are hashes of their text."""

    def __init__(self, saved: Checkpoint, time: float) -> None:
        self._opening, self._end = saved.opening, time
        self._seen, self._pending = Counter(saved.latest), deque(saved.pending)
        self._from_start: bool | None = None  # known with the first sample

    def precedes(self, key: str, read_afresh: Callable[[], Sample | None]) -> bool:
        """Whether the log is being sent from its start, and this row is before the last saved.

        A time of day, or one in the hour that occurs twice, can only be placed by the rows before
        it. So such a log is followed by a reader that knows nothing of the checkpoint.
        """
        if self._from_start is False:
            return False
        try:
            sample = read_afresh()
        except RowError:
            return bool(self._from_start)
        if sample is None:
            return False
        self._from_start = (self._from_start or key == self._opening) and sample.time < self._end
        return self._from_start

    def holds(self, key: str, deliver: Callable[[list[Row]], None]) -> bool:
        """Whether this is one of the last saved rows. Repeats an estimate that may be lost."""
        if key in (known for known, _ in self._pending):
            while (front := self._pending.popleft())[0] != key:
                self._seen[front[0]] -= 1
            deliver([front[1]])
        elif self._seen[key] <= 0:
            return False
        self._seen[key] -= 1
        return True
