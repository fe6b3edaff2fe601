"""Cross-fitted predictions from scikit-learn regressors, and the two built-in learners."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import numpy as np

from latentgroups.estimators.moments import Array
from latentgroups.estimators.ridge import FoldedRidge, Folds

SMALL = 10_000  # rows
PENALTIES = np.r_[1e-9, np.logspace(-5, 2, 15)]  # per row, on standardised features


@cache
def _thread_pools() -> Any:
    import sklearn.ensemble  # noqa: F401 (loads the OpenMP library, for the controller to find)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def threads_for(rows: int) -> AbstractContextManager[Any]:
    """One thread for a small fit, where more spend their time waiting for each other."""
    return _thread_pools().limit(limits=1) if rows < SMALL else nullcontext()


def standardised(x: Array) -> Array:
    """Features (k, n) for a ridge: the constant, then the varying columns of x (n, d)."""
    features, count = np.empty((x.shape[1] + 1, len(x))), 1
    features[0] = 1
    for column in x.T:
        if span := np.ptp(column):
            row = np.divide(column, span, out=features[count])  # so that no square overflows
            row -= row.mean()
            row *= np.sqrt(len(row) / np.einsum("i,i", row, row))
            count += 1
    return features[:count]


class Linear:
    """A ridge for each fold, at the penalty with the least out-of-fold squared error."""

    def __init__(self, ridge: FoldedRidge, target: Array) -> None:
        self.ridge, self.target, self.centre = ridge, target, target.mean()
        products = ridge.products((target - self.centre)[None])

        def error(coefficients: Array) -> float:
            beta = coefficients[:-1]
            return float((beta * (ridge.grams @ beta - 2 * products)).sum())

        self.coefficients = min(
            (ridge.coefficients(products, p, True) for p in PENALTIES), key=error
        )

    def predict(self, without: int | None = None) -> Array:
        """Every row, cross-fitted, or from the fit `without` one fold.

        Predictions keep to the target's range, so an outlier among the controls does little harm.
        """
        beta = self.coefficients if without is None else self.coefficients[[without]]
        fitted = self.ridge.predict(beta, cross_fit=without is None)[0] + self.centre
        return np.clip(fitted, self.target.min(), self.target.max())

    def boost(self, x: Array, seed: int, tick: Callable[[], object]) -> Array:
        """Cross-fitted gradient boosting that starts from this fit.

        Trees that start from a constant shrink a trend, which biases τ̂ enough to cost coverage.
        """
        from sklearn.ensemble import HistGradientBoostingRegressor

        trees = HistGradientBoostingRegressor(
            max_iter=300,
            learning_rate=0.2,
            max_leaf_nodes=4 if len(x) < SMALL else 16,
            early_stopping=True,
            validation_fraction=0.15,
            n_iter_no_change=20,
        )
        fitted, scale = self.predict(), self.target.std() or 1.0  # the stopping rule has units
        for k, fold in enumerate(self.ridge.folds):
            rest = (self.target - self.predict(without=k)) / scale
            with threads_for(len(x)):
                fitted[fold] += scale * _held_out(trees, x, rest, fold, seed, self.ridge.weights)
            tick()
        return fitted


def fit_regressor(
    regressor: Any, x: Array, target: Array, seed: int, weights: Array | None = None
) -> Any:
    """A fitted clone, seeded wherever it has no seed, and weighted if it takes weights."""
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    model = clone(regressor)
    for name, value in model.get_params().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            model.set_params(**{name: seed})
    if weights is not None and has_fit_parameter(model, "sample_weight"):
        return model.fit(x, target, sample_weight=weights)
    return model.fit(x, target)


def cross_fit(
    regressor: Any,
    x: Array,
    target: Array,
    folds: Folds,
    seed: int,
    weights: Array | None = None,
    tick: Callable[[], object] = lambda: None,
) -> Array:
    """Predict each fold of x (n, d) from a fit to the other folds. `tick` follows each fit."""
    fitted = np.empty(len(target))
    for fold in folds:
        fitted[fold] = _held_out(regressor, x, target, fold, seed, weights)
        tick()
    return fitted


def _held_out(
    regressor: Any, x: Array, target: Array, fold: slice | Array, seed: int, weights: Array | None
) -> Array:
    train = np.ones(len(target), dtype=bool)
    train[fold] = False
    columns = x.T.compress(train, axis=1)  # trees read a column at a time
    weights = None if weights is None else weights[train]
    return np.ravel(
        fit_regressor(regressor, columns.T, target[train], seed, weights).predict(x[fold])
    )
