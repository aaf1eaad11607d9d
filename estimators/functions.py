"""A model made of plain Python functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .data import as_array
from .errors import SetupError
from .model import Array, Batch, Interval

Function = Callable[..., Any]
Names = int | Sequence[str]


class FunctionModel:
    """The model x' = f(x, u, dt), y = h(x, u).

    `states`, `outputs`, `inputs` and `disturbances` are names, or counts. With disturbances, each
    function takes them as a last argument v. `u` is the mean of the inputs over the step; a model
    that depends on time takes it as an input. `derivatives(x, u)`, the rate dx/dt, is optional.

    A point fails where a function gives NaN or infinity, or raises ArithmeticError or the
    ValueError of the `math` module. With `vectorised=True` each function is called once for all
    points, which are the columns of x, u and v; that is far faster.
    """

    def __init__(
        self,
        f: Function,
        h: Function,
        *,
        states: Names,
        outputs: Names,
        inputs: Names = 0,
        disturbances: Names = 0,
        derivatives: Function | None = None,
        scales: ArrayLike = 1.0,
        vectorised: bool = False,
    ) -> None:
        self.state_names = _names(states, "x", "states")
        self.output_names = _names(outputs, "y", "outputs")
        self.input_names = _names(inputs, "u", "inputs")
        self.disturbance_names = _names(disturbances, "v", "disturbances")
        self.has_derivatives = derivatives is not None
        self.last_failure = ""
        self._functions: dict[str, Any] = {"f": f, "h": h, "derivatives": derivatives}
        self._vectorised = vectorised
        given, count = as_array(scales, "The scales"), len(self.state_names)
        if given.shape not in ((), (count,)) or not (np.isfinite(given) & (given > 0)).all():
            raise SetupError(f"The scales must be one or {count} finite numbers above 0.")
        self.scales = given * np.ones(count)

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None = None
    ) -> Batch:
        """Apply f to every point."""
        inputs = (interval.inputs_start + interval.inputs_end) / 2
        return self._map("f", points, inputs, disturbances, interval.end - interval.start)

    def observe(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Apply h to every point."""
        return self._map("h", points, inputs, disturbances)

    def derivatives(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Evaluate dx/dt at every point."""
        if not self.has_derivatives:
            raise SetupError("This FunctionModel was made without `derivatives`.")
        return self._map("derivatives", points, inputs, disturbances)

    def _map(
        self, name: str, points: Array, inputs: Array, disturbances: Array | None, *step: float
    ) -> Batch:
        runs, count, states = points.shape
        total, width = runs * count, len(self.output_names if name == "h" else self.state_names)
        inputs = np.atleast_2d(inputs)
        tables = [points.reshape(total, states), np.repeat(inputs, total // len(inputs), axis=0)]
        if size := len(self.disturbance_names):
            given = np.zeros((total, size)) if disturbances is None else disturbances
            tables.append(given.reshape(total, size))
        function = self._functions[name]
        with np.errstate(all="ignore"):
            values = apply(
                lambda x, u, *v: function(x, u, *step, *v),
                tables,
                width,
                name,
                self._note_failure if not self._vectorised else None,
            ).reshape(runs, count, width)
        failed = np.asarray(~np.isfinite(values).all(axis=2))
        values[failed] = np.nan
        return Batch(values, failed)

    def _note_failure(self, error: Exception) -> None:
        self.last_failure = f"{type(error).__name__}: {error}"


def apply(
    function: Function,
    tables: Sequence[Array],
    width: int,
    name: str,
    on_failure: Callable[[Exception], None] | None,
) -> Array:
    """The function of each row of the tables; of all at once if there is no `on_failure`."""
    total = len(tables[0])
    values = np.full((total, width), np.nan)
    if on_failure is None:
        answer = function(*(table.T.copy() for table in tables))
        if isinstance(answer, list | tuple):
            answer = [np.broadcast_to(entry, total) for entry in answer]
        values.T[:] = _checked(answer, (width, total), name)
        return values
    for index, arguments in enumerate(zip(*(table.copy() for table in tables), strict=True)):
        try:
            answer = function(*arguments)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, ValueError) and not _is_domain_error(error):
                raise
            on_failure(error)
        else:
            values[index] = _checked(answer, (width,), name)
    return values


def _is_domain_error(error: ValueError) -> bool:
    """Whether `math` refused its argument. Other ValueErrors are faults in the function."""
    return isinstance(error, np.linalg.LinAlgError) or str(error).startswith(
        ("math domain", "expected a ")
    )


def _checked(answer: Any, shape: tuple[int, ...], name: str) -> Array:
    values = np.asarray(answer)
    if values.dtype.kind == "c":
        values = np.where(values.imag == 0, values.real, np.nan)
    fits = values.shape == shape or values.squeeze().shape == tuple(n for n in shape if n != 1)
    if answer is None or not (fits or values.size == 0 == shape[0]):
        got = "None" if answer is None else f"the shape {values.shape}"
        raise SetupError(f"The function {name} must return the shape {shape}, but gave {got}.")
    return values.reshape(shape)


def _names(given: Names, letter: str, what: str) -> tuple[str, ...]:
    if isinstance(given, int | np.integer):
        return tuple(f"{letter}{index + 1}" for index in range(given))
    names = (given,) if isinstance(given, str) else tuple(given)
    if len(set(names)) != len(names):
        raise SetupError(f"The names of the {what} repeat: {', '.join(names)}.")
    return names
