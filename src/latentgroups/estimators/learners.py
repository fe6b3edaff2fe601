"""Cross-fitted predictions from scikit-learn regressors, and the two built-in learners."""

from collections.abc import Callable
from typing import Any

import numpy as np

from latentgroups.estimators.moments import Array
from latentgroups.estimators.ridge import FoldedRidge, Folds

PENALTIES = np.r_[1e-9, np.logspace(-5, 2, 15)]  # per row, on standardised features


def standardised(x: Array) -> Array:
    """Features (k, n) for a ridge: the constant, then the varying columns of x (n, d)."""
    varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
    features = np.ones((len(varying) + 1, len(x)))
    for row, column in zip(features[1:], varying, strict=True):
        row[:] = x[:, column]
        row -= row.mean()
        row /= np.abs(row).max()  # so that no scale overflows when squared
        row /= row.std()
    return features


def tuned_coefficients(ridge: FoldedRidge, target: Array) -> Array:
    """The ridge's coefficients at the penalty with the least out-of-fold squared error."""
    products = ridge.products(target[None])

    def error(coefficients: Array) -> float:
        beta = coefficients[:-1]
        return float((beta * (ridge.grams @ beta - 2 * products)).sum())

    return min((ridge.coefficients(products, penalty, True) for penalty in PENALTIES), key=error)


def linear(ridge: FoldedRidge, target: Array) -> Array:
    """Cross-fitted tuned ridge, held to the target's range so that an outlier in x does no harm."""
    centre = target.mean()
    fitted = ridge.predict(tuned_coefficients(ridge, target - centre), cross_fit=True)[0]
    return np.clip(fitted + centre, target.min(), target.max())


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
        model = fit_regressor(
            regressor, x[train], target[train], seed, None if weights is None else weights[train]
        )
        fitted[fold] = np.ravel(model.predict(x[fold]))
        tick()
    return fitted
