"""Small nonlinear plants as Python functions, with simulated logs."""

import numpy as np

from estimators import FunctionModel, Gaussian, Noise, Samples


def simulate(f, h, start, step, rows, process_std, measurement_std, runs, seed):
    """The truth (runs, rows, states) and its log, whose first row is the prior's and unmeasured."""
    rng = np.random.default_rng(seed)
    x, truth, outputs = np.tile(np.array(start, float)[:, None], runs), [], []
    for _ in range(rows + 1):
        truth.append(x.T)
        y = np.atleast_2d(h(x, None)).T
        outputs.append(y + measurement_std * rng.normal(size=y.shape))
        x = np.array(f(x, None, step)) + process_std * rng.normal(size=x.shape)
    outputs[0][:] = np.nan
    return np.stack(truth, axis=1), Samples(step * np.arange(rows + 1), np.stack(outputs, axis=1))


def one_run(samples, run=0):
    return Samples(samples.time, samples.measurements[run])


class Plant:
    """Subclasses give f, h, the true start, the prior, the step and the noise levels."""

    def __init__(self):
        outputs = np.size(self.h(self.prior.mean, None))
        states = len(self.start)
        self.model = FunctionModel(self.f, self.h, states=states, outputs=outputs, vectorised=True)
        self.noise = Noise(
            measurement=[self.measurement_std**2] * outputs, process=[self.process_std**2] * states
        )

    def simulate(self, rows, runs, seed=0):
        levels = (self.process_std, self.measurement_std)
        return simulate(self.f, self.h, self.start, self.step, rows, *levels, runs, seed)


class Reaction(Plant):
    """2A -> B in the gas phase, with the total pressure measured."""

    start, step, process_std, measurement_std = (3, 1), 0.1, 0.001, 0.1
    prior = Gaussian([0.1, 4.5], [36, 36])

    @staticmethod
    def f(x, u, dt):
        divisor = 1 + 2 * 0.16 * dt * x[0]
        return [x[0] / divisor, x[1] + 0.16 * dt * x[0] ** 2 / divisor]

    @staticmethod
    def h(x, u):
        return [x[0] + x[1]]


class Reactor(Plant):
    """A <-> B + C and 2B <-> C, with the total pressure measured."""

    start, step, process_std, measurement_std = (0.5, 0.05, 0), 0.25, 0.001, 0.25
    prior = Gaussian([1, 0, 4], [0.25] * 3)

    @staticmethod
    def f(x, u, dt):
        def rate(c):
            first, second = 0.5 * c[0] - 0.05 * c[1] * c[2], 0.2 * c[1] ** 2 - 0.01 * c[2]
            return np.array([-first, first - 2 * second, first + second])

        for _ in range(2):
            x = x + dt / 2 * rate(x + dt / 4 * rate(x))
        return x

    @staticmethod
    def h(x, u):
        return [32.84 * (x[0] + x[1] + x[2])]


class Pendulum(Plant):
    """Its angle and rate, seen through a sine and a product."""

    start, step, process_std, measurement_std = (1.0, 0.0), 0.05, 0.02, 0.1
    prior = Gaussian([0.7, 0.3], [[0.1, 0.03], [0.03, 0.2]])

    @staticmethod
    def f(x, u, dt):
        return np.array([x[0] + dt * x[1], x[1] - dt * (9.81 * np.sin(x[0]) + 0.5 * x[1])])

    @staticmethod
    def h(x, u):
        return np.array([np.sin(x[0]), x[1] + 0.3 * x[0] * x[1]])
