"""Spread the batches of a study over this machine's cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from itertools import chain, islice
from typing import Any

from threadpoolctl import threadpool_limits

from cosim import watch
from scenarios.crashes import crash_message, end_with_parent
from scenarios.errors import RunError
from scenarios.job import Job
from scenarios.monte_carlo import run_batch
from scenarios.simulator import Simulator
from scenarios.study import Study


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(submit: Callable[[range], Any], batches: Iterable[range], ahead: int) -> Iterator[Any]:
    """The futures of the batches, in order, with only so many submitted ahead of the reader."""
    waiting = iter(batches)
    futures = deque(map(submit, islice(waiting, ahead)))
    while futures:
        yield futures.popleft()
        futures.extend(map(submit, islice(waiting, 1)))


def on_cores(job: Job, batches: Iterable[range], workers: int) -> Generator[Study, None, None]:
    """Processes, not threads: many FMUs keep global state."""
    waiting = iter(batches)
    first = list(islice(waiting, workers))
    with threadpool_limits(1):
        if len(first) > 1:
            yield from _in_processes(job, chain(first, waiting), len(first))
        else:
            with Simulator(job) as simulator:
                yield from (run_batch(simulator, runs) for runs in chain(first, waiting))


def _in_processes(job: Job, batches: Iterable[range], workers: int) -> Iterator[Study]:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    ours: set[Any] = set()
    with tempfile.TemporaryDirectory(prefix="fmukf-") as scratch:
        pool = ProcessPoolExecutor(workers, context, _begin, (job, scratch))
        try:
            for future in in_order(lambda runs: pool.submit(_work, runs), batches, 4 * workers):
                ours |= set(multiprocessing.active_children()) - others
                yield future.result()
        except BrokenProcessPool:
            pool.shutdown()
            dead = [p for p in ours if p.exitcode != -signal.SIGTERM] or list(ours)
            raise RunError(crash_message(dead[0].pid, dead[0].exitcode, watch.folder())) from None
        except BaseException:
            for process in ours:
                process.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


_job: list[Job] = []


def _begin(job: Job, scratch: str) -> None:
    """A worker unpacks its FMUs in a folder that the parent removes, however the worker ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with_parent()
    threadpool_limits(1)
    tempfile.tempdir = scratch
    _job.append(job)


@cache
def _simulator() -> Simulator:
    return Simulator(_job[0])


def _work(runs: range) -> Study:
    return run_batch(_simulator(), runs)
