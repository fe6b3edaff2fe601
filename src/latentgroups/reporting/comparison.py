"""Each published number beside ours.

published.csv holds the five tables of Marcell T. Kurbucz, "Identification of Latent Group Effects
under Conditional Calibration", as printed there. Nothing that simulates reads it.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from math import hypot, isfinite, nan, sqrt
from pathlib import Path
from typing import NamedTuple

from latentgroups.experiments import PAPER, Study, default_config
from latentgroups.reporting import summary
from latentgroups.reporting.claims import bonferroni
from latentgroups.reporting.performance import ABSENT, Measure
from latentgroups.reporting.results import Results
from latentgroups.simulation.cell import Cell

PAPER_REPLICATIONS = 2000
PAPER_LEVEL = 0.95
CONSTANT_ERROR = 0.005  # relative: the paper simulated its population constants
VERDICTS = ("matches", "differs", "fitted", "not comparable")

# The four numbers that set a parameter. Table 5 prints its one on three rows.
FITTED = {
    ("baseline", "", "5000", "0.3", "", "plugin", "bias"),
    ("calibration", "worst_case", "2000", "0.3", "0.2", "oracle", "sharp_bound"),
    ("threshold", "", "1000", "0.1", "", "oracle", "kappa"),
    *(("heterogeneity", "B", n, "0.3", "", "oracle", "estimand") for n in ("500", "1000", "5000")),
}


class Compared(NamedTuple):
    table: str
    published: str
    value: float
    mcse: float
    z: float
    verdict: str


@dataclass(frozen=True)
class Comparison:
    rows: dict[summary.Key, Compared]
    limit: float  # the |z| past which a number differs

    @property
    def counts(self) -> dict[str, int]:
        counts = Counter(row.verdict for row in self.rows.values())
        return {verdict: counts[verdict] for verdict in VERDICTS}

    def csv(self) -> str:
        rows = ([row.table, *key, *row[1:]] for key, row in self.rows.items())
        return summary.to_csv(["table", *summary.KEYS, *Compared._fields[1:]], rows)


@cache
def published() -> dict[summary.Key, Mapping[str, str]]:
    return summary.read_rows(Path(__file__).with_name("published.csv"))


def paper_study(name: str) -> Study:
    """An experiment as the paper ran it, which is what the defaults in the code describe."""
    return Study(name, default_config(PAPER))


def standard_error(measure: str, printed: str, ours: Measure) -> float:
    """Of ours less the published: both simulations' Monte Carlo error, and the paper's rounding."""
    theirs = float(printed)
    last_digit = 1e-3 if printed == "0" else 10.0 ** int(Decimal(printed).as_tuple().exponent)
    rounding = last_digit / sqrt(12)
    if ours.replications is None:
        return hypot(CONSTANT_ERROR * theirs, rounding)
    # If the two agree, one replication's spread is best judged from both.
    count = ours.replications
    pooled = (count * ours.value + PAPER_REPLICATIONS * theirs) / (count + PAPER_REPLICATIONS)
    spread = ours.mcse * sqrt(count)
    if measure == "coverage":
        spread = sqrt(pooled * (1 - pooled))
    elif measure in ("sd", "rmse"):
        spread *= pooled / ours.value
    return hypot(spread * sqrt(1 / count + 1 / PAPER_REPLICATIONS), rounding)


def compare(every: Mapping[str, Results]) -> Comparison:
    ours = {key: value for results in every.values() for key, value in results.measures.items()}
    same = {key for name in PAPER if name in every for key in _as_in_paper(every[name].study)}
    z = {}
    for key, row in published().items():
        measure, value = key[-1], ours.get(key, ABSENT)
        other_level = (
            measure == "coverage" and key[0] in every and every[key[0]].level != PAPER_LEVEL
        )
        if key[:-1] in same and isfinite(value.mcse) and not other_level:
            error = standard_error(measure, row["published"], value)
            z[key] = (value.value - float(row["published"])) / error
    limit = bonferroni(len(z.keys() - FITTED))

    def verdict(key: summary.Key) -> str:
        if key not in z:
            return "not comparable"
        return "fitted" if key in FITTED else "differs" if abs(z[key]) > limit else "matches"

    rows = {
        key: Compared(
            row["table"],
            row["published"],
            *ours.get(key, ABSENT)[:2],
            z.get(key, nan),
            verdict(key),
        )
        for key, row in published().items()
    }
    return Comparison(rows, limit)


def _as_in_paper(study: Study) -> set[summary.Key]:
    """The keys, less the measure, of the estimators whose design and settings are the paper's."""

    def recipes(cells: list[Cell]) -> dict[summary.Key, object]:
        found: dict[summary.Key, object] = {}
        for cell in cells:
            for estimator in cell.estimators:
                described = estimator.describe()
                if estimator.nuisance and estimator.name != "orthogonal":
                    del described["nuisance"]["folds"]  # an in-sample fit has no use for them
                key = summary.key(study.name, cell, estimator.name, "")[:-1]
                found[key] = (cell.design, described)
        return found

    paper = recipes(paper_study(study.name).cells)
    return {key for key, recipe in recipes(study.cells).items() if paper.get(key) == recipe}
