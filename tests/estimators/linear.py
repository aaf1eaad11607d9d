"""Random linear systems, and their exact filter and smoother by plain Gaussian conditioning."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from estimators import FunctionModel, Gaussian, Noise, Samples


def random_covariance(rng, size):
    factor = rng.normal(size=(size, size + 2))
    return factor @ factor.T / (size + 2) + 0.05 * np.eye(size)


@dataclass
class Linear:
    """x' = A x + B u + G v + w and y = C x + D v + e, with a log of it."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    G: np.ndarray
    D: np.ndarray
    noise: Noise
    prior: Gaussian
    samples: Samples

    @property
    def model(self):
        none = np.zeros((0, 1))
        return FunctionModel(
            lambda x, u, dt, v=none: self.A @ x + self.B @ u + self.G @ v,
            lambda x, u, v=none: self.C @ x + self.D @ v,
            states=len(self.A),
            outputs=len(self.C),
            inputs=self.B.shape[1],
            disturbances=self.G.shape[1],
            vectorised=True,
        )


def random_linear(seed, states=3, outputs=2, disturbances=0, correlated=False, rows=10, gaps=True):
    """A system whose log has missing cells, an empty row and a repeated time, if `gaps`."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states))
    A *= rng.uniform(0.5, 1.05) / np.abs(np.linalg.eigvals(A)).max()
    joint = random_covariance(rng, states + outputs)
    noise = Noise(
        measurement=joint[states:, states:],
        process=joint[:states, :states],
        cross=joint[:states, states:] if correlated else None,
        disturbance=random_covariance(rng, disturbances) if disturbances else None,
    )
    measurements = 2 * rng.normal(size=(rows, outputs))
    steps = rng.uniform(0.5, 1.5, rows)
    if gaps:
        measurements[rng.random(measurements.shape) < 0.25] = np.nan
        measurements[rng.integers(rows)] = np.nan
        steps[rng.integers(rows)] = 0
    return Linear(
        A,
        rng.normal(size=(states, 1)),
        rng.normal(size=(outputs, states)),
        rng.normal(size=(states, disturbances)),
        rng.normal(size=(outputs, disturbances)),
        noise,
        Gaussian(rng.normal(size=states), 3 * random_covariance(rng, states)),
        Samples(np.cumsum(steps), measurements, rng.normal(size=(rows, 1))),
    )


def exact(system, smooth=False):
    """Means, covariances and the log-likelihood, with no recursion over beliefs.

    Every state and output is written as an affine function of all the noise in the log, and each
    state is conditioned at once on the measurements up to its row, or on all of them.
    """
    A, B, C, G, D, noise, prior, samples = vars(system).values()
    (m, n), d, rows = C.shape, G.shape[1], len(samples)
    cross = np.zeros((n, m)) if noise.cross is None else noise.cross
    each = [np.block([[noise.process, cross], [cross.T, noise.measurement]])]
    each += [noise.disturbance] if d else []
    spread = block_diag(prior.covariance, *each * rows)
    unit = np.eye(len(spread))
    mean, gain, states, outputs = prior.mean, unit[:n], [], []
    for k in range(rows):
        w, e, v = np.split(unit[n + k * (n + m + d) :][: n + m + d], [n, n + m])
        if k and samples.time[k] > samples.time[k - 1]:
            mean, gain = A @ mean + B @ samples.inputs[k - 1], A @ gain + G @ v + w
        states.append((mean, gain))
        outputs.append((samples.measurements[k] - C @ mean, C @ gain + D @ v + e))
    errors, H = (np.concatenate(part) for part in zip(*outputs, strict=True))
    measured = ~np.isnan(errors)
    means, covariances = [], []
    for k, (mean, gain) in enumerate(states):
        seen = measured & (smooth | (np.arange(len(errors)) < (k + 1) * m))
        link = gain @ spread @ H[seen].T
        K = np.linalg.solve(H[seen] @ spread @ H[seen].T, link.T).T
        means.append(mean + K @ errors[seen])
        covariances.append(gain @ spread @ gain.T - K @ link.T)
    total = multivariate_normal(cov=H[measured] @ spread @ H[measured].T).logpdf(errors[measured])
    return np.array(means), np.array(covariances), total


def assert_exact(estimates, system, smooth=False, tolerance=1e-8):
    means, covariances, log_likelihood = exact(system, smooth)
    np.testing.assert_allclose(estimates.mean, means, rtol=0, atol=tolerance)
    np.testing.assert_allclose(estimates.covariance, covariances, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(estimates.log_likelihood, log_likelihood, rtol=tolerance)
