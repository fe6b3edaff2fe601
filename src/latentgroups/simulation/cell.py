"""A cell is a design and the estimators to run on it. Its key covers all that its rows rest on."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache, cached_property
from math import comb
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from latentgroups.estimators.moments import Array
from latentgroups.files import PACKAGE, digest, source_digest
from latentgroups.simulation.design import Design
from latentgroups.simulation.methods import Fit
from latentgroups.simulation.nuisance import Nuisance
from latentgroups.simulation.sample import Draws, realise

BATCH_NUMBERS = 320_000  # features in one batch of replications: about a processor's cache


@cache
def code_version() -> str:
    """A digest of the code that can change a simulated number, and of NumPy's version."""
    sources = [*PACKAGE.glob("estimators/*.py"), *PACKAGE.glob("simulation/*.py")]
    sources.remove(PACKAGE / "simulation" / "population.py")
    return digest(source_digest([*sources, PACKAGE / "files.py"]), np.__version__)


@cache
def _version(code: Any) -> str:
    """A digest of a function or class from elsewhere: of its file, and its package's version."""
    package = sys.modules.get(code.__module__.partition(".")[0])
    return digest(source_digest([Path(inspect.getfile(code))]), getattr(package, "__version__", ""))


@dataclass(frozen=True)
class Estimator:
    """A named `function(sample, **options)`. Options are JSON values, or the Nuisance."""

    name: str
    function: Callable[..., Fit]
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def nuisance(self) -> Nuisance | None:
        return self.options.get("nuisance")

    def describe(self) -> dict[str, Any]:
        described = {"name": self.name, "function": self.function.__qualname__, **self.options}
        if self.function.__module__ != Fit.__module__:
            described["function_version"] = _version(self.function)
        if self.nuisance:
            described["nuisance"] = asdict(self.nuisance)
            if self.nuisance.learner != "ridge":
                described["learner_version"] = _version(resolve_name(self.nuisance.learner))
        return described


@dataclass(frozen=True)
class Cell:
    """`label` fills the `design` column, and tells apart cells with the same n, sigma_u, delta."""

    design: Design
    estimators: Sequence[Estimator]
    label: str = ""

    @property
    def names(self) -> list[str]:
        return [estimator.name for estimator in self.estimators]

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that identify this cell within its experiment."""
        design = self.design
        delta = design.delta if design.eta else None
        return {"design": self.label, "n": design.n, "sigma_u": design.sigma_u, "delta": delta}

    @cached_property
    def key(self) -> str:
        estimators = [estimator.describe() for estimator in self.estimators]
        return digest(self.label, self.design.describe(), estimators)

    @property
    def width(self) -> int:
        """Features per row: the covariates and the constant, or the nuisance fits' monomials."""
        degree = max((e.nuisance.degree for e in self.estimators if e.nuisance), default=1)
        return comb(len(self.design.beta_r) + degree, degree)


def run(cells: Sequence[Cell], seed: int, replications: range) -> list[Array]:
    """Simulate cells that share their draws. Each gets (estimators, Fit fields, replications)."""
    base = cells[0].design.base
    batch = max(1, min(64, BATCH_NUMBERS // (base.n * max(8, *(cell.width for cell in cells)))))
    fits = [np.empty((len(cell.estimators), len(Fit._fields), len(replications))) for cell in cells]
    # Once glibc has freed a block this large, it reuses memory and stops faulting in new pages.
    np.empty(30_000_000, dtype=np.uint8)
    for start in range(0, len(replications), batch):
        draws = Draws(base, seed, replications[start : start + batch])
        for cell, stored in zip(cells, fits, strict=True):
            sample = realise(cell.design, draws)
            for estimator, columns in zip(cell.estimators, stored, strict=True):
                fit = estimator.function(sample, **estimator.options)
                for column, values in zip(columns, Fit(*fit), strict=True):
                    column[start : start + batch] = values
    return fits
