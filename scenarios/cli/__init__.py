"""The `fmukf` command. Each command imports what it needs only when it runs."""

from __future__ import annotations

import gc
import os
import sys
from typing import NoReturn

from scenarios.cli import stops

_LOAD_FMUS = frozenset({"init", "inspect", "reproduce", "run", "stream", "tune"})
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def main() -> NoReturn:
    """Exit with 0 when done, 2 when the user's input is at fault, and 1 when the run failed."""
    stops.hold()
    _open_closed_streams()
    from scenarios.cli import supervisor

    # The matrices are small, and Monte Carlo runs fill the cores better than BLAS would.
    for library in ("OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    debug = "--debug" in sys.argv[1:]
    loads_fmus = bool(arguments) and arguments[0] in _LOAD_FMUS
    if loads_fmus and not supervisor.is_child() and not {"--help", "-h"} & set(arguments):
        sys.exit(supervisor.supervise(sys.argv[1:]))

    # Most of a short command is imports, whose objects the collector would search again and again.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    from scenarios.cli.execution import execute

    with supervisor.reporting() as report:
        status = report(execute(arguments, debug))
    gc.freeze()
    sys.exit(status)


def _open_closed_streams() -> None:
    """A service may start with standard streams closed. They then lead to the null device."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, mode))
