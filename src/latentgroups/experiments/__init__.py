"""The experiments, one module each, and the names that a definition of your own may use.

A definition turns its config block into cells, and its results into a table, a figure and
verdicts. Shards are keyed by the cells' values, not by these files, so restyling simulates nothing.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from latentgroups.config import schema
from latentgroups.errors import InputError
from latentgroups.simulation import methods
from latentgroups.simulation.cell import Cell, Estimator
from latentgroups.simulation.design import Design
from latentgroups.simulation.nuisance import Nuisance
from latentgroups.simulation.population import population

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from latentgroups.reporting.claims import Claim
    from latentgroups.reporting.performance import Measure
    from latentgroups.reporting.results import Results
    from latentgroups.reporting.tables import Table

    Measures = dict[str, Measure]

__all__ = ["Cell", "Design", "Estimator", "Experiment", "Study"]

PAPER = ("baseline", "boundary", "calibration", "threshold", "heterogeneity")
EXTENSIONS = (
    "equivalence",
    "marginal_gap",
    "orthogonality",
    "feasible_calibration",
    "feasible_boundary",
    "exact_threshold",
    "penalty",
)
BUILT_IN = PAPER + EXTENSIONS

# Figures that are not named after their experiment.
FIGURES = {
    "baseline": "qq",
    "calibration": "bias",
    "threshold": "attenuation",
    "heterogeneity": "weighted",
}

# The estimators that a config's `estimators` may list.
ESTIMATORS = ("oracle", "plugin", "orthogonal", "orthogonal_known", "threshold", "threshold_gap")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """`settings` maps each config key to its schema and default.

    `estimand(design, estimator)` is what bias and coverage refer to: by default τ, or τ̄.
    `measures(cell, estimator, standard measures, every estimator's Fit)` adds rows to the summary.
    """

    title: str
    settings: dict[str, schema.Schema]
    cells: Callable[[Study], Iterable[Cell]]
    table: Callable[[Results], Table]
    figure: Callable[[Results, Figure], None]
    figure_caption: str = ""
    claims: Sequence[Claim] = ()
    estimand: Callable[[Design, str], float] = lambda design, name: population(design).tau_bar
    measures: Callable[[Cell, str, Measures, Mapping[str, methods.Fit]], Measures] = lambda *_: {}


@dataclass(frozen=True)
class Study:
    """An experiment under one resolved config."""

    name: str
    config: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        """A setting of this experiment, or else of the shared model."""
        value = self.config["experiments"][self.name][key]
        return self.config["model"][key] if value is None else value

    @property
    def experiment(self) -> Experiment:
        return load(self.name, self.config["experiments"][self.name].get("definition"))

    @cached_property
    def cells(self) -> list[Cell]:
        return list(self.experiment.cells(self))

    @property
    def nuisance(self) -> Nuisance:
        return Nuisance(**self.config["nuisance"])

    def design(self, **changes: Any) -> Design:
        """The config's model with some changes, which must include n and sigma_u."""
        model = {key: self[key] for key in schema.MODEL} | changes
        model["beta_r"], model["beta_m"] = tuple(model["beta_r"]), tuple(model["beta_m"])
        return Design(**model)

    def designs(self, **changes: Any) -> list[Design]:
        """A design for each n and sigma_u of the experiment's grids."""
        grid = [(n, sigma_u) for n in self["n"] for sigma_u in self["sigma_u"]]
        return [self.design(n=n, sigma_u=sigma_u, **changes) for n, sigma_u in grid]

    def estimators(self, *names: str) -> list[Estimator]:
        """Some of ESTIMATORS: those named, or else those that the config lists."""
        names = names or self["estimators"]
        # In-sample fits alone need no folds, so a change of folds leaves their shards valid.
        nuisance = self.nuisance if "orthogonal" in names else replace(self.nuisance, folds=1)
        fitted = {name: {"nuisance": nuisance} for name in ("plugin", "orthogonal", "threshold")}
        return [Estimator(name, getattr(methods, name), fitted.get(name, {})) for name in names]


def studies(config: dict[str, Any]) -> dict[str, Study]:
    blocks = config["experiments"]
    return {name: Study(name, config) for name in blocks if blocks[name]["enabled"]}


def default_config(names: Iterable[str] = BUILT_IN) -> dict[str, Any]:
    """The defaults in the code, whatever config.yaml has been changed to."""

    def defaults(part: schema.Schema) -> Any:
        if "properties" not in part:
            return part["default"]
        return {key: defaults(inner) for key, inner in part["properties"].items()}

    return defaults(schema.config_schema({name: load(name).settings for name in names}))


def load(name: str, definition: str | None = None) -> Experiment:
    """A built-in experiment, or the EXPERIMENT that a Python file defines."""
    if definition is None:
        return import_module(f"{__name__}.{name}").EXPERIMENT
    path = Path(definition).expanduser().resolve()
    try:
        experiment = getattr(_run(path, path.read_bytes()), "EXPERIMENT", None)
        if not isinstance(experiment, Experiment):
            raise TypeError("it sets no EXPERIMENT = Experiment(...)")
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"experiments.{name}.definition is {definition!r}. {cause}") from error
    return experiment


@cache
def _run(path: Path, source: bytes) -> ModuleType:
    module = sys.modules[f"definition_{path.stem}"] = ModuleType(f"definition_{path.stem}")
    module.__file__ = str(path)
    exec(compile(source, path, "exec"), vars(module))
    return module
