import warnings

import scenarios


def heater(duration=300.0, sensors=None, **tables):
    """The heater with both temperatures measured, and a filter that is told the truth."""
    return {
        "format": 1,
        "model": {"path": "heater"},
        "simulation": {"step": 1.0, "duration": duration, "sensors": sensors or {}},
        "inputs": {"Q1": {"sine": {"offset": 50.0, "amplitude": 50.0, "period": 300.0}}},
        "states": {"TH": {"std": 0.5, "noise": 0.02}, "TS": {"std": 0.2, "noise": 0.01}},
        "measurements": {"TS": {"std": 0.1}, "TH": {"std": 0.1}},
        "estimators": {"ekf": {"kind": "ekf"}},
        **tables,
    }


def run(scenario, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scenarios.RunWarning)
        return scenarios.run(scenario, workers=1, **options)


def verdict(scenario, name="ekf", **options):
    found = run(scenario, **options).summary["estimators"][name]["verdict"]
    assert not findings(found, "unchecked")
    return found


def findings(verdict, check):
    return [finding for finding in verdict["findings"] if finding["check"] == check]


def finding(verdict, check):
    (only,) = findings(verdict, check)
    return only


def complaints(verdict):
    return {finding["check"] for finding in verdict["findings"] if finding["level"] != "ok"}
