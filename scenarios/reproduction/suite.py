"""Run the studies, and write their report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path

from scenarios.errors import ScenarioError, suggest
from scenarios.files import make_folder, replacing, write_json
from scenarios.progress import Progress, silent
from scenarios.report.gallery import Gallery
from scenarios.report.page import Cell, Section, Table, number, write_page
from scenarios.reproduction import kandepu, processes, reactions, romanenko, transforms, unbehauen
from scenarios.reproduction.claims import RULES, Claim, Verdict
from scenarios.reproduction.lab import Finding, Lab
from scenarios.versions import versions

FORMAT = 1
STUDIES: dict[str, Callable[[Lab], Finding]] = {
    "square-transform": transforms.square,
    "van-der-pol": kandepu.van_der_pol,
    "van-der-pol-model-error": kandepu.van_der_pol_model_error,
    "induction-machine": kandepu.induction_machine,
    "reversible-reaction": reactions.reversible_reaction,
    "three-state-reactor": reactions.three_state_reactor,
    "ph-transform": transforms.ph,
    "ph-state": romanenko.ph_state,
    "ph-parameter": romanenko.ph_parameter,
    "cstr-series": processes.cstr_series,
    "fermenter": processes.fermenter,
    "sofc-gt": processes.sofc_gt,
    "ekf-stability": unbehauen.ekf_stability,
}
VERDICTS: dict[Verdict, str] = {
    "reproduces": "ok",
    "does not reproduce": "alarm",
    "cannot be compared": "",
}
_HEADER = ("Figure", "Published", "Ours", "Verdict", "Why")


def reproduce(
    study: str | None,
    out: Path,
    *,
    most_runs: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> dict[str, Finding]:
    """Run one study or all, and write report.html, reproduction.json and reproduction.md."""
    if study is not None and study not in STUDIES:
        raise ScenarioError(f'"{study}" is not a study.{suggest(study, STUDIES)}')
    with Gallery(make_folder(out)) as gallery:
        lab = Lab(out, gallery, most_runs, seed, workers, scheduler, progress)
        findings = {name: STUDIES[name](lab) for name in ([study] if study else STUDIES)}
    studies = {
        name: {
            "title": found.title,
            "setup": found.setup,
            "claims": list(map(asdict, found.claims)),
        }
        for name, found in findings.items()
    }
    settings = {"seed": seed, "most_runs": most_runs, "versions": versions()}
    write_json(out / "reproduction.json", {"format": FORMAT, "studies": studies, **settings})
    with replacing(out / "reproduction.md") as file:
        file.write("\n".join(map(_markdown, findings.values())))
    facts = [
        f"seed {seed}",
        f"at most {most_runs:,} runs of each" if most_runs else "full run counts",
    ]
    sections = [_overview(findings), *map(_section, findings.values())]
    write_page(
        out / "report.html",
        "The papers' figures beside ours",
        sections,
        description=RULES,
        facts=facts,
    )
    return findings


def verdict_counts(findings: Mapping[str, Finding]) -> list[list[str]]:
    """A table: for each study, how many of its claims got each verdict."""
    counts = {
        name: Counter(claim.verdict for claim in found.claims) for name, found in findings.items()
    }
    return [
        ["study", *VERDICTS],
        *([name, *(str(count[v]) for v in VERDICTS)] for name, count in counts.items()),
    ]


def _overview(findings: Mapping[str, Finding]) -> Section:
    header, *rows = verdict_counts(findings)
    return Section("Overview", tables=[Table("", [word.capitalize() for word in header], rows)])


def _ours(claim: Claim) -> Cell:
    if claim.interval is None:
        return Cell(number(claim.ours, 5))
    low, high = claim.interval
    return Cell(number(claim.ours, 3), f"± {number((high - low) / 2, 2)}")


def _section(finding: Finding) -> Section:
    rows: list[list[Cell | str]] = [
        [
            claim.label,
            claim.published,
            _ours(claim),
            Cell(claim.verdict, mark=VERDICTS[claim.verdict]),
            claim.why,
        ]
        for claim in finding.claims
    ]
    table = Table("", _HEADER, rows, text_columns=(0, 3, 4))
    return Section(finding.title, finding.setup, [table], finding.pictures)


def _markdown(finding: Finding) -> str:
    rows = [
        [claim.label, claim.published, " ".join(_ours(claim)[:2]).strip(), claim.verdict, claim.why]
        for claim in finding.claims
    ]
    lines = [f"| {' | '.join(row)} |" for row in [_HEADER, ["---"] * len(_HEADER), *rows]]
    return "\n".join([f"## {finding.title}", "", finding.setup, "", *lines, ""])
