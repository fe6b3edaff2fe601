"""Cross-fitted predictions from scikit-learn regressors, and the two built-in learners."""

from collections.abc import Callable
from typing import Any

import numpy as np

from latentgroups.estimators.moments import Array
from latentgroups.estimators.ridge import FoldedRidge, Folds

PENALTIES = np.r_[1e-9, np.logspace(-5, 2, 15)]  # per row, on standardised features


def standardised(x: Array) -> Array:
    """Features (k, n) for a ridge: the constant, then the varying columns of x (n, d)."""
    spans = np.ptp(x, axis=0)
    features = np.empty((np.count_nonzero(spans) + 1, len(x)))
    features[0] = 1
    for row, column in zip(features[1:], np.flatnonzero(spans), strict=True):
        np.divide(x[:, column], spans[column], out=row)  # so that no scale overflows when squared
        row -= row.mean()
        row *= np.sqrt(len(row) / np.einsum("i,i", row, row))
    return features


def linear(ridge: FoldedRidge, target: Array) -> Array:
    """Cross-fitted ridge, at the penalty with the least out-of-fold squared error.

    It is held to the target's range, so that an outlier among the controls does little harm.
    """
    centre = target.mean()
    products = ridge.products((target - centre)[None])

    def error(coefficients: Array) -> float:
        beta = coefficients[:-1]
        return float((beta * (ridge.grams @ beta - 2 * products)).sum())

    best = min((ridge.coefficients(products, penalty, True) for penalty in PENALTIES), key=error)
    return np.clip(ridge.predict(best, cross_fit=True)[0] + centre, target.min(), target.max())


def boosting(rows: int) -> Any:
    """Gradient boosting that stops early, with small trees for small samples."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(
        max_iter=300,
        max_leaf_nodes=8 if rows < 10_000 else 31,
        early_stopping=True,
        validation_fraction=0.15,
    )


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
        train = np.ones(len(target), dtype=bool)
        train[fold] = False
        columns = x.T.compress(train, axis=1)  # trees read a column at a time
        model = fit_regressor(
            regressor, columns.T, target[train], seed, None if weights is None else weights[train]
        )
        fitted[fold] = np.ravel(model.predict(x[fold]))
        tick()
    return fitted
