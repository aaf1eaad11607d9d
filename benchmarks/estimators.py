"""Accuracy, honesty and cost of each kind of estimator on the bundled plants.

    python -m benchmarks.estimators [SCENARIO ...]

Every estimator sees the same simulated runs. The cost is CPU time over that of the UKF.
"""

import argparse
import warnings
from typing import Any

import scenarios
from benchmarks.timing import duration, figure, table

ESTIMATORS: dict[str, dict[str, Any]] = {
    "ekf": {"kind": "ekf"},
    "ukf": {"kind": "ukf"},
    "ukf-qp": {"kind": "ukf", "constraints": "qp"},
    "mhe": {"kind": "mhe"},
    "enkf": {"kind": "enkf"},
    "particle": {"kind": "particle"},
    "continuous-ekf": {"kind": "continuous-ekf"},
}

# For each scenario: the state whose error is shown, and the changes to its file.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "reversible-reaction": ("pA", {"simulation.runs": 300}),
    "three-state-reactor": ("cC", {"simulation.runs": 100}),
    "heater": ("TH", {"simulation.runs": 20, "simulation.duration": 300.0}),
    "sofc-gt": ("stack.nH2", {"simulation.runs": 2, "simulation.duration": 120.0}),
}


def measure(name: str) -> str:
    state, changes = CASES[name]
    scenario = scenarios.load(name, changes={**changes, "estimators": ESTIMATORS})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scenarios.RunWarning)
        summary = scenarios.run(scenario, workers=1, report=False).summary
    seconds, runs = summary["cpu_seconds"], summary["runs"]
    rows = []
    for key, entry in summary["estimators"].items():
        nees, scores = entry["nees"], ["", ""]
        if entry["diverged"] < runs:
            scores = [figure(entry["rmse"][state]), figure(nees["mean"] / nees["expected"])]
        rows.append([key, *scores, str(entry["diverged"]), figure(seconds[key] / seconds["ukf"])])
    step = duration(seconds["ukf"] / (runs * summary["data"]["rows"]))
    head = ["Estimator", f"RMSE of {state}", "NEES / expected", "Diverged", "Cost"]
    return f"{name}: {runs} runs, {step} for a row of the UKF\n\n{table(head, rows)}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=", ".join(CASES))
    names = parser.parse_args().names or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(CASES)}")
    for name in names:
        print(measure(name), flush=True)


if __name__ == "__main__":
    main()
