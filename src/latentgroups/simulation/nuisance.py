"""How a simulation fits m and r: the paper's polynomial ridge, or a scikit-learn regressor."""

from dataclasses import dataclass, field
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np

from latentgroups.estimators.learners import cross_fit, fit_regressor
from latentgroups.estimators.moments import Array
from latentgroups.estimators.ridge import FoldedRidge, contiguous_folds, monomials
from latentgroups.simulation.sample import Sample


@dataclass(frozen=True)
class Nuisance:
    """The config's `nuisance` block."""

    learner: str
    params: dict[str, Any] = field(hash=False)
    degree: int
    penalty: float
    penalty_per_row: bool
    folds: int
    clip: bool

    @cached_property
    def regressor(self) -> Any:
        return resolve_name(self.learner)(**self.params)

    def fit(self, sample: Sample, name: str, targets: list[Array], crossed: bool) -> Array:
        """E[target | X] for each target: (batch, t, n), cross-fitted or in-sample.

        Calls with one `name` pass the same targets, and share the ridge's solutions.
        """
        if self.learner != "ridge":
            return self._fit_regressor(sample, targets, crossed)
        shared = ("ridge", self.degree, self.folds)
        if shared not in sample.draws.memo:
            folds = contiguous_folds(sample.p.shape[-1], self.folds)
            sample.draws.memo[shared] = FoldedRidge(monomials(sample.x, self.degree), folds)
        ridge = sample.draws.memo[shared]
        if (name, shared) not in sample.memo:
            sample.memo[name, shared] = ridge.products(np.stack(targets, axis=1))
        if (name, self) not in sample.memo:
            products = sample.memo[name, shared]
            sample.memo[name, self] = ridge.coefficients(
                products, self.penalty, self.penalty_per_row
            )
        return ridge.predict(sample.memo[name, self], crossed)

    def residuals(
        self, sample: Sample, crossed: bool, indicator: Array | None = None
    ) -> tuple[Array, Array]:
        """a = p − r̂(X) and R = Y − m̂(X). An `indicator` takes the place of p."""
        name, score = ("p", sample.p) if indicator is None else ("indicator", indicator)
        fitted = self.fit(sample, name, [score, sample.y], crossed)
        r = np.clip(fitted[:, 0], 0, 1) if self.clip else fitted[:, 0]
        return score - r, sample.y - fitted[:, 1]

    def _fit_regressor(self, sample: Sample, targets: list[Array], crossed: bool) -> Array:
        folds = contiguous_folds(sample.p.shape[-1], self.folds)

        def fit(x: Array, target: Array, seed: int) -> Array:
            if crossed:
                return cross_fit(self.regressor, x, target, folds, seed)
            return np.ravel(fit_regressor(self.regressor, x, target, seed).predict(x))

        features = monomials(sample.x, self.degree)[:, 1:].mT
        return np.array(
            [
                [fit(features[k], target[k], seed) for target in targets]
                for k, seed in enumerate(sample.draws.replications)
            ]
        )
