"""Run every check, and put the findings in the order in which to act on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from estimators import Estimates
from scenarios.bench import Bench
from scenarios.diagnosis import accuracy
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.determinacy import determinacy_findings
from scenarios.diagnosis.faults import fault_findings
from scenarios.diagnosis.findings import LEVELS, Finding
from scenarios.diagnosis.innovations import innovation_findings
from scenarios.diagnosis.repairs import repair_findings, stability_findings
from scenarios.experiment import Experiment
from scenarios.tally import Tally

Check = Callable[[Case], Iterable[Finding]]

# A cause comes before its symptoms.
_FIRST = (
    "divergence",
    "study_divergence",
    "sensor_fault",
    "range",
    "identifiability",
    "observability",
    "truth",
    "upset",
    "outliers",
)
_SYMPTOMS = (
    "innovation_size",
    "innovation_bias",
    "innovation_whiteness",
    "truth",
    "study_coverage",
)
_ALL_WELL = "No check found anything wrong."


def diagnose(
    bench: Bench, experiment: Experiment, estimates: Mapping[str, Estimates]
) -> dict[str, list[Finding]]:
    """The findings on each estimator's single run. A check that fails says so, and raises nothing.

    What the sensors can determine is the same for all, and is judged along the best estimates.
    """
    cases = [Case(name, bench, experiment, found) for name, found in estimates.items()]
    best = max(cases, key=lambda case: (case.end, case.estimates.log_likelihood))
    shared = []
    if not best.estimates.divergences:
        shared = _attempt("what the sensors can determine", determinacy_findings, best)
    checks: dict[str, Check] = {
        "the innovations": innovation_findings,
        "the sensors": fault_findings,
        "the true errors": accuracy.truth_findings,
        "the ranges": accuracy.range_findings,
        "the other estimators": partial(accuracy.agreement_findings, others=cases),
        "the repairs": repair_findings,
    }
    findings = {}
    for case in cases:
        found = _attempt("stability", stability_findings, case)
        for subject, check in checks.items() if case.end else ():
            found += _attempt(subject, check, case)
        findings[case.name] = found + shared
    return findings


def verdict(findings: Sequence[Finding], tally: Tally, scored: Sequence[str]) -> dict[str, Any]:
    """An estimator's entry in summary.json. `scored` names the states whose truth is known."""
    found = [*findings, *(accuracy.study_findings(tally, scored) if tally.runs > 1 else ())]
    if any(finding.check == "sensor_fault" and finding.level == "alarm" for finding in found):
        found = [replace(f, advice="") if f.check in _SYMPTOMS else f for f in found]
        found = [finding for finding in found if finding.check != "outliers"]
    found.sort(key=_urgency)
    advice = [finding.advice for finding in found]
    found = [replace(f, advice="") if f.advice in advice[:at] else f for at, f in enumerate(found)]
    status = found[0].level
    return {
        "status": status,
        "headline": _ALL_WELL if status == "ok" else _first_sentence(found[0].text),
        "findings": [asdict(finding) for finding in found],
    }


def _attempt(subject: str, check: Check, case: Case) -> list[Finding]:
    try:
        with np.errstate(all="ignore"):
            return list(check(case))
    except Exception as error:  # the estimates are finished, and worth more than any check
        reason = str(error).rstrip(".") or type(error).__name__
        return [Finding("unchecked", "caution", f"The check of {subject} failed: {reason}.")]


def _urgency(finding: Finding) -> tuple[int, int]:
    early = finding.level != "ok" and finding.check in _FIRST
    return -LEVELS.index(finding.level), _FIRST.index(finding.check) if early else len(_FIRST)


def _first_sentence(text: str) -> str:
    return text.partition(". ")[0].removesuffix(".") + "."
