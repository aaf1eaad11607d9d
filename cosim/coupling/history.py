"""The accepted trajectory of a coupled system whose parts have memory."""

from __future__ import annotations

import math
from collections import deque
from itertools import islice, takewhile

import numpy as np

from cosim.coupling.master import Master
from cosim.errors import SimulationError
from cosim.memory import KEPT_TIMES, pack, unpack
from estimators.model import Array, Batch, Interval


class History:
    """A point has to commit each of its parts' steps, and so overwrites their later memory.

    Points therefore go one at a time, and the accepted steps are kept, to be taken again
    whenever memory that was overwritten is needed.
    """

    def __init__(self, master: Master, start_time: float) -> None:
        self._master, self._start = master, start_time
        self._models = [member.model for member in master.members if member.model.has_memory]
        self._accepted: deque[tuple[Array, Interval]] = deque(maxlen=KEPT_TIMES)
        self._sound_until = self._latest = start_time
        self._walked: tuple[Array, Interval] | None = None  # the step that the parts' memory holds
        self._depth = 0  # how many accepted steps anybody has looked back

    def bring(self, time: float) -> None:
        """Make the parts' memory that of the accepted trajectory, up to this time."""
        later = takewhile(lambda step: step[1].end > time, reversed(self._accepted))
        self._depth = max(self._depth, sum(1 for _ in later))
        if min(time, self._latest) <= self._sound_until:
            return
        for state, interval in self._accepted:
            if self._sound_until < interval.end <= time:
                self._retake(state, interval)

    def _retake(self, state: Array, interval: Interval) -> None:
        if not self._holds(state, interval) and self._walk(state, interval, None).failed.any():
            raise SimulationError(
                f"The coupled system fails along the estimate from t = {interval.start:g} to "
                f"{interval.end:g}. {self._master.trouble}"
            )
        self._sound_until = interval.end

    def propagate(self, points: Array, interval: Interval, noise: Array | None) -> Batch:
        self.bring(interval.start)
        # The centre goes last, as it is the likeliest to be accepted.
        answers = [
            self._walk(points[0, i], interval, None if noise is None else noise[:, i : i + 1])
            for i in reversed(range(points.shape[1]))
        ]
        return Batch(*(np.concatenate(part[::-1], axis=1) for part in zip(*answers, strict=True)))

    def commit(self, state: Array, interval: Interval) -> None:
        self.bring(interval.start)
        while self._accepted and self._accepted[-1][1].end > interval.start:
            self._accepted.pop()
        self._accepted.append((state, interval))
        self._latest = interval.end
        self._retake(state, interval)

    def rewind(self) -> None:
        for model in self._models:
            model.rewind()
        self._accepted.clear()
        self._sound_until = self._latest = self._start
        self._walked, self._depth = None, 0

    def save(self) -> bytes:
        """The parts' memory, then the accepted steps as far back as an estimator may look."""
        steps = list(islice(reversed(self._accepted), self._depth + 2))[::-1]
        if not steps:
            self.rewind()
            return pack(b"COUP", [])
        if not self._holds(*steps[-1]):  # points have gone on from the last accepted time
            self._sound_until = min(self._sound_until, steps[-1][1].start)
            self.bring(math.inf)
        state, oldest = steps[0]  # a part saves its memory as far back as it has been asked
        self._master.exchange(state[None, None], oldest.start, oldest.inputs_start, None)
        parts = [(0.0, model.save_memory()) for model in self._models]
        for state, (start, end, first, last) in steps:
            row = np.concatenate([[start, end], state, first[0], last[0]], dtype="<f8")
            parts.append((len(state), row.tobytes()))
        return pack(b"COUP", parts)

    def load(self, memory: bytes) -> None:
        parts = unpack(b"COUP", memory, "a coupled system")
        self.rewind()
        for model, (_, part) in zip(self._models, parts, strict=False):
            model.load_memory(part)
        for states, part in parts[len(self._models) :]:
            (start, end), state, inputs = np.split(np.frombuffer(part, "<f8"), [2, 2 + int(states)])
            first, last = (half[None].copy() for half in np.split(inputs, 2))
            self._accepted.append((state.copy(), Interval(float(start), float(end), first, last)))
            self._sound_until = self._latest = float(end)
        self._depth = max(0, len(self._accepted) - 2)

    def _walk(self, state: Array, interval: Interval, noise: Array | None) -> Batch:
        self._sound_until, self._walked = min(self._sound_until, interval.start), None
        batch = self._master.propagate(state[None, None], interval, noise)
        self._walked = None if batch.failed.any() else (state.copy(), interval)
        return batch

    def _holds(self, state: Array, interval: Interval) -> bool:
        if self._walked is None:
            return False
        walked, step = self._walked
        ours, theirs = (state, *interval[2:]), (walked, *step[2:])
        return interval[:2] == step[:2] and all(map(np.array_equal, ours, theirs))
