"""Spread the batches of a study over a Dask cluster. The FMUs travel with the job."""

from __future__ import annotations

import pickle
import tempfile
import threading
import uuid
import warnings
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from scenarios.errors import RunError, ScenarioError
from scenarios.job import Job
from scenarios.monte_carlo import run_batch
from scenarios.simulator import Simulator
from scenarios.study import Study
from scenarios.versions import VERSION
from scenarios.workers import in_order

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_AHEAD = 256


class Shipment(NamedTuple):
    key: str
    version: str
    job: bytes
    fmus: dict[str, bytes]


def on_cluster(job: Job, batches: Iterable[range], address: str) -> Generator[Study, None, None]:
    """Dask gives the batches of a worker that is lost to another."""
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ScenarioError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    files = {fmu.description.sha256: fmu.description.path.read_bytes() for fmu in job.fmus}
    key = uuid.uuid4().hex
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task's result can be made again when its worker is lost; scattered data cannot.
        packed = pickle.dumps(Shipment(key, VERSION, pickle.dumps(job), files))
        cargo = client.submit(bytes, packed, key=f"fmukf-job-{key}")

        def submit(runs: range) -> Any:
            return client.submit(_work, key, cargo, runs, key=f"fmukf-runs-{key}-{runs.start}")

        try:
            for future in in_order(submit, batches, _AHEAD):
                yield _result(client, future)
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise RunError(
                f"The cluster could not finish the study: {error}. Run it again to resume."
            ) from error
        finally:
            with suppress(Exception):  # the cluster may be gone, and its clean-up with it
                client.run(_release, key, on_error="ignore")


def _result(client: Any, future: Any) -> Study:
    """Wait for a batch as long as the cluster has a worker."""
    while True:
        try:
            return future.result(timeout=_WORKER_SECONDS)
        except TimeoutError:
            if not client.nthreads():
                raise RunError(
                    "The cluster has no workers. Start some with `dask worker "
                    f"{client.scheduler.address}`, and run the study again to resume."
                ) from None


class _Berth(NamedTuple):
    """One thread's own copy of the models."""

    simulator: Simulator
    resources: ExitStack
    busy: threading.Lock


_berths: dict[tuple[str, int], _Berth] = {}


def _work(key: str, cargo: bytes, runs: range) -> Study:
    place = key, threading.get_ident()
    if place not in _berths:
        _berths[place] = _unload(pickle.loads(cargo))
    berth = _berths[place]
    with berth.busy:
        return run_batch(berth.simulator, runs)


def _unload(shipment: Shipment) -> _Berth:
    if shipment.version != VERSION:
        raise ScenarioError(
            f"A Dask worker has fmukf {VERSION}, not {shipment.version}. Install the same version."
        )
    threadpool_limits(1)
    with ExitStack() as resources:
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="fmukf-")))
        copies = {digest: folder / f"{digest[:16]}.fmu" for digest in shipment.fmus}
        for digest, content in shipment.fmus.items():
            copies[digest].write_bytes(content)
        simulator = resources.enter_context(Simulator(pickle.loads(shipment.job).relocated(copies)))
        return _Berth(simulator, resources.pop_all(), threading.Lock())


def _release(key: str) -> None:
    """Close a study's models, without holding up the worker while a batch still uses them."""

    def close(berth: _Berth) -> None:
        with berth.busy:
            berth.resources.close()

    for place in [place for place in _berths if place[0] == key]:
        threading.Thread(target=close, args=(_berths.pop(place),)).start()
