"""Verdicts on theoretical results, computed from an experiment's measures.

Limits are not exact at finite n, and enough replications would expose any of them. So a
prediction fails only when it is off by more than Monte Carlo error and by more than a margin.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import isfinite, sqrt
from typing import NamedTuple

from latentgroups.reporting.performance import Measure, critical
from latentgroups.reporting.results import Results, title
from latentgroups.simulation.cell import Cell

MEAN_MARGIN = 0.2  # of the estimator's SD: a bias that costs a 95% interval half a point
SD_MARGIN = 0.1  # of the predicted SD
RATE_MARGIN = 0.02  # for coverage and rejection rates


class Check(NamedTuple):
    """A simulated measure against its prediction."""

    what: str
    found: Measure
    predicted: float
    margin: float


class Finding(NamedTuple):
    verdict: str  # holds, fails or undecided
    evidence: str


@dataclass(frozen=True)
class Claim:
    """Where a result comes from, what it says (with $math$), and how to judge it."""

    source: str
    statement: str
    judge: Callable[[Results], Finding]


def bonferroni(comparisons: int) -> float:
    """The |z| that chance exceeds in any of the comparisons with probability at most 5%."""
    return critical(1 - 0.05 / max(comparisons, 1))


def decide(checks: Iterable[Check]) -> Finding:
    """Fails if any check does; holds if all pass with a Monte Carlo error under half the margin."""
    checks = [check for check in checks if isfinite(check.found.mcse + check.predicted)]
    if not checks:
        return Finding("undecided", "No cell of this config tests it.")
    limit = bonferroni(len(checks))

    def excess(check: Check) -> float:
        allowed = max(check.margin, limit * check.found.mcse, 1e-12)
        return abs(check.found.value - check.predicted) / allowed

    worst, failed = max(checks, key=excess), sum(excess(check) > 1 for check in checks)
    furthest = (
        f"Furthest: {worst.what} is {worst.found.value:.3g} (MCSE {worst.found.mcse:.2g}), "
        f"against {worst.predicted:.3g}."
    ).replace(" -", " −")
    if failed:
        return Finding("fails", f"{failed} of {len(checks)} checks fail. {furthest}")
    if any(check.found.mcse > check.margin / 2 for check in checks):
        return Finding("undecided", f"Too few replications to tell. {furthest}")
    return Finding("holds", f"{len(checks)} of {len(checks)} checks pass. {furthest}")


def checks(
    results: Results,
    estimator: str,
    measure: str,
    predicted: str | float,
    cells: Iterable[Cell] | None = None,
) -> list[Check]:
    """A measure in each cell against a number, or against a population value named by its row."""
    found = []
    for cell in results.cells if cells is None else cells:
        value = results.get(cell, estimator, measure)
        target = (
            results.value(cell, estimator, predicted) if isinstance(predicted, str) else predicted
        )
        if measure in ("coverage", "flagged"):
            margin = RATE_MARGIN
            if value.replications:  # the error under the prediction, which is never 0
                value = value._replace(mcse=sqrt(target * (1 - target) / value.replications))
        elif measure == "sd":
            margin = SD_MARGIN * target
        else:
            margin = MEAN_MARGIN * results.value(cell, estimator, "sd")
        name = "rate of warnings" if measure == "flagged" else measure.replace("sd", "SD")
        what = f"the {name} ({title(estimator).lower()}; {results.describe(cell)})"
        found.append(Check(what, value, target, margin))
    return found


def valid(results: Results, estimator: str) -> list[Check]:
    """That an estimator is centred on its estimand, and that its intervals cover."""
    return checks(results, estimator, "bias", 0) + checks(
        results, estimator, "coverage", results.level
    )


def precise(results: Results, estimator: str) -> list[Check]:
    """That an estimator has its asymptotic SD, and that its intervals cover."""
    spread = checks(results, estimator, "sd", "asymptotic_sd")
    return spread + checks(results, estimator, "coverage", results.level)
