"""Whether the controls determine the score.

When p is a function of X, V* is 0, yet a fitted r̂ leaves a residual, and the estimator reads that
error as information about the group. So the residual is challenged by a probe: a regression of
logit p, the form of most classifiers, followed by boosting. Fitting the probe to a quarter of its
rows as well shows how fast its error still falls, and so where it would end.
"""

from dataclasses import dataclass

import numpy as np

from latentgroups.estimators.learners import fit_regressor, standardised, tuned_coefficients
from latentgroups.estimators.moments import Array
from latentgroups.estimators.ridge import FoldedRidge, contiguous_folds, monomials

PROBE_ROWS = 20_000
PROBE_CELLS = 2_000_000

# The thresholds; benchmarks/inference.py measures their false alarms and misses.
ZERO_SHARE = 1e-6
WEAK_SHARE = 0.05
WEAK_SIGNAL = 0.5


@dataclass(frozen=True)
class Strength:
    """Residual variances of the score on held-out rows, as shares of its variance."""

    fitted: float  # left by the r̂ in use
    least: float  # left by the best fit tried
    limit: float  # that the probe would leave with unlimited rows

    @property
    def zero(self) -> bool:
        return self.least < ZERO_SHARE

    @property
    def weak(self) -> bool:
        """Little is left, or most of what r̂ leaves is its own error."""
        return self.limit < max(WEAK_SHARE, WEAK_SIGNAL * self.fitted)


def strength(x: Array, p: Array, a: Array, seed: int) -> Strength:
    """Probe the score p with the controls x (n, d), against its cross-fitted residual a."""
    size = min(PROBE_ROWS, max(PROBE_CELLS // x.shape[1], PROBE_ROWS // 4))
    rows = np.random.default_rng(seed).permutation(len(p))[:size]
    x, p, a = x[rows], p[rows], a[rows]
    train = len(p) * 2 // 3

    def share(residual: Array) -> float:
        return float(np.mean(residual[train:] ** 2) / max(p.var(), 1e-300))

    few, many = (
        min(share(p - fitted) for fitted in _probe(x, p, first, seed))
        for first in (train // 4, train)
    )
    least = min(many, share(a))
    # An error that falls as 1/√rows has halved, so as much again is still to go.
    return Strength(share(a), least, min(least, max(0.0, 2 * many - few)))


def _probe(x: Array, p: Array, train: int, seed: int) -> list[Array]:
    """Predictions of p on every row, from several fits to the first `train` rows."""
    from scipy.special import expit, logit
    from sklearn.ensemble import HistGradientBoostingRegressor

    linear = standardised(x)
    bases = [linear]
    if len(linear) * (len(linear) + 1) / 2 <= min(train / 2, 300):
        bases.append(monomials(linear[1:], 2))
    log_odds = logit(np.clip(p, 1e-12, 1 - 1e-12))
    folds = contiguous_folds(train, min(5, train))
    fits = []
    for features in bases:
        ridge = FoldedRidge(features[:, :train], folds)
        fits.append(tuned_coefficients(ridge, p[:train])[-1, :, 0] @ features)
        fits.append(expit(tuned_coefficients(ridge, log_odds[:train])[-1, :, 0] @ features))

    # Trees start from the best smooth fit, and may also split on it.
    smooth = min(fits, key=lambda fitted: np.mean((p - fitted)[:train] ** 2))
    x = np.column_stack([x, smooth])
    trees = HistGradientBoostingRegressor(
        max_iter=40,
        learning_rate=0.25,
        max_leaf_nodes=16,
        min_samples_leaf=10,
        early_stopping=False,
    )
    trees = fit_regressor(trees, x[:train], (p - smooth)[:train], seed)
    return [*fits, *(smooth + step for step in list(trees.staged_predict(x))[1::4])]
