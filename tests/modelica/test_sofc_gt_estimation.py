"""The bundled scenario over 20 seeds.

The test takes its first 150 s. Run as a module, this prints the whole scenario's figures.
"""

from typing import NamedTuple

import numpy as np

import scenarios

SEEDS = range(20)
TRANSIENT = 60
SETTLED = 0.05


class Runs(NamedTuple):
    """One filter's arrays, as (seeds, seconds, states). Errors and bands are in prior std."""

    error: np.ndarray
    band: np.ndarray
    amounts: np.ndarray
    cpu_seconds: float

    @property
    def settling_times(self):
        """For each seed, when the root mean square error over the states stays below SETTLED."""
        unsettled = np.sqrt(np.mean(self.error**2, axis=2)) > SETTLED
        return np.array([np.flatnonzero(row)[-1] + 1 for row in unsettled])

    def coverage(self, rows=slice(TRANSIENT, None)):
        return np.mean(np.abs(self.error[:, rows]) <= self.band[:, rows], axis=(0, 1))

    def __str__(self):
        times, late = self.settling_times, self.coverage()
        return (
            f"settles in {np.median(times):g} s ({times.min()} to {times.max()}); "
            f"within 2 std {late.mean():.1%} ({late.min():.1%} to {late.max():.1%} by state), "
            f"in the first 20 s {self.coverage(slice(20)).mean():.1%}; "
            f"least amount {self.amounts.min():.3f} mol; {self.cpu_seconds:.2f} CPU s a run"
        )


def study(changes):
    scenario = scenarios.load("sofc-gt").changed({"model.compiler": "embedded", **changes})
    names = list(scenario.settings.states)
    prior = np.array([state.std for state in scenario.settings.states.values()])
    results = [scenarios.run(scenario, seed=seed) for seed in SEEDS]

    def columns(table, labels):
        return np.array([result.table(table)[labels] for result in results])

    return {
        kind: Runs(
            error=(columns(kind, names) - columns("simulation", names)) / prior,
            band=2 * columns(kind, [f"std({name})" for name in names]) / prior,
            amounts=columns(kind, [name for name in names if ".n" in name]),
            cpu_seconds=np.mean([result.summary["cpu_seconds"][kind] for result in results]),
        )
        for kind in ["ukf", "ekf"]
    }


def report(filters):
    lead = filters["ekf"].settling_times - filters["ukf"].settling_times
    race = f"first to settle: ukf in {np.sum(lead > 0)} seeds, ekf in {np.sum(lead < 0)}"
    return "\n".join([*(f"{kind}: {runs}" for kind, runs in filters.items()), race])


def test_both_filters_converge_on_every_state_with_honest_bands():
    filters = study({"simulation.duration": 150.0})
    print(report(filters))
    for runs in filters.values():
        assert runs.error.shape == (20, 151, 18)
        assert runs.settling_times.max() <= 100
        assert np.sqrt(np.mean(runs.error[:, 100:] ** 2, axis=1)).max() < 0.2
        assert runs.amounts.min() >= 0
        assert 0.93 < runs.coverage().mean() < 0.97
        assert runs.coverage().min() > 0.88


if __name__ == "__main__":
    for alpha in [0.25, 1.0]:
        print(f"alpha = {alpha}", report(study({"estimators.ukf.alpha": alpha})), sep="\n")
