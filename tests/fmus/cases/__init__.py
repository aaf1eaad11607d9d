"""Small models with known solutions, for any compiler, and models that must be refused."""

from tests.fmus.cases import algorithms, equations, events, names, structure
from tests.fmus.cases.case import INTERFACES, Case, Refusal, check
from tests.fmus.cases.refusals import REFUSALS

CASES = [*equations.CASES, *structure.CASES, *algorithms.CASES, *events.CASES, *names.CASES]

__all__ = ["CASES", "INTERFACES", "REFUSALS", "Case", "Refusal", "check"]
