"""The verdict on each estimator: whether to trust it, and what to try next."""

from scenarios.diagnosis.findings import Finding
from scenarios.diagnosis.verdicts import diagnose, verdict

__all__ = ["Finding", "diagnose", "verdict"]
