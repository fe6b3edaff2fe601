"""What `estimate` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from math import isfinite
from typing import TYPE_CHECKING, Any

import pandas as pd

from latentgroups.analysis import display, plot
from latentgroups.analysis.diagnostics import Notice
from latentgroups.estimators.label_tests import Test
from latentgroups.estimators.moments import Array
from latentgroups.estimators.sensitivity import Sensitivity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Interval:
    estimate: float
    se: float
    ci: tuple[float, float]


@dataclass(frozen=True, repr=False)
class Result:
    """`estimate`, `se` and `ci` are τ's. `terms` holds τ and every estimate beside it.

    Read `warnings` first. docs/estimate.md describes each field.
    """

    outcome: str
    score: str
    controls: list[str]
    categorical: dict[str, int]
    level: float
    terms: dict[str, Interval]
    v_star: float
    residual_share: float
    sensitivity: list[Sensitivity]
    breakdown_delta: float
    tests: dict[str, Test]
    learners: dict[str, str]
    n_used: int
    n_labelled: int
    n_clusters: int | None
    dropped: dict[str, int]
    warnings: list[Notice]
    _bins: dict[str, Array] = field(compare=False)

    @property
    def estimate(self) -> float:
        return self.terms["tau"].estimate

    @property
    def se(self) -> float:
        return self.terms["tau"].se

    @property
    def ci(self) -> tuple[float, float]:
        return self.terms["tau"].ci

    @property
    def n_dropped(self) -> int:
        return sum(self.dropped.values())

    def summary(self) -> str:
        return display.text(self)

    def to_latex(self) -> str:
        """A table for `\\input`. It needs the packages booktabs and threeparttable."""
        return display.latex(self)

    def to_html(self) -> str:
        """A self-contained page, with the plot."""
        return display.page(self)

    def to_frame(self) -> pd.DataFrame:
        """A row for each term, with the warnings' codes."""
        rows = [(self.score, name, t.estimate, t.se, *t.ci) for name, t in self.terms.items()]
        frame = pd.DataFrame(rows, columns=["score", "term", "estimate", "se", "ci_low", "ci_high"])
        return frame.assign(warnings=" ".join(warning.code for warning in self.warnings))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. An infinite bound is None."""
        fields = {name: value for name, value in asdict(self).items() if name != "_bins"}
        return _finite(asdict(self.terms["tau"]) | {"n_dropped": self.n_dropped} | fields)

    def plot(self) -> Figure:
        """The partialled data, the estimates, the sensitivity and, with labels, the calibration."""
        return plot.diagnostic(self)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return display.fragment(self)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
