"""Whether the controls determine the score.

When p is a function of X, V* is 0, yet a fitted r̂ leaves a residual, and the estimator reads that
error as information about the group. So the residual is challenged by a probe: a regression of
logit p, the form of most classifiers, followed by boosting. Fitting the probe to a quarter of its
rows as well shows how fast its error still falls, and so where it would end. An overfitted forest
is too jagged for any probe to learn, but it still gives near neighbours nearly the same residual.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from latentgroups.estimators.learners import fit_regressor, standardised, threads_for
from latentgroups.estimators.moments import Array
from latentgroups.estimators.ridge import FoldedRidge, monomials

PROBE_ROWS = 6000
ROWS_PER_CONTROL = 50
MOST_QUADRATIC = 24  # features, for the probe to try their products too
NEIGHBOUR_ROWS = 20_000
MOST_DIMENSIONS = 8  # controls besides indicators; with more, no two rows are near
PAIRS = (50, 200, 800)  # few pairs are closer, and many are less noisy

# The thresholds; benchmarks/inference.py measures their false alarms and misses.
ZERO_SHARE = 1e-6
WEAK_SHARE = 0.1
WEAK_SIGNAL = 0.6
STILL_LEARNING = 0.85  # below this share of signal, a slower and finer probe has a try
SIGNIFICANT = 3.0  # the z of the neighbours' correlation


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


def strength(x: Array, p: Array, a: Array, seed: int, clusters: Array | None = None) -> Strength:
    """Probe the score p with the controls x (n, d), against its cross-fitted residual a."""
    size = min(len(p), max(PROBE_ROWS, ROWS_PER_CONTROL * x.shape[1]))
    rng = np.random.default_rng(seed)
    rows = rng.choice(len(p), size, replace=False)
    if clusters is not None:  # so that the probe cannot learn a held-out cluster from its own rows
        rows = rows[np.argsort(rng.permutation(clusters.max() + 1)[clusters[rows]], kind="stable")]
    with threads_for(size):
        found = _strength(x[rows], p[rows], a[rows], seed)

    rows = rng.choice(len(p), min(len(p), NEIGHBOUR_ROWS), replace=False)
    i, j = rows[_closest_pairs(x[rows])]
    apart = p[i] != p[j]  # or else the two rows may be one person's
    if clusters is not None:
        apart &= clusters[i] != clusters[j]
    explained = max(_correlation(a[i[apart][:count]], a[j[apart][:count]]) for count in PAIRS)
    return replace(found, limit=min(found.limit, (1 - explained) * found.fitted))


def _closest_pairs(x: Array) -> Array:
    """Rows (2, pairs) that are each other's nearest, closest first.

    They agree on every two-valued control, and lie within one standard deviation in the rest.
    """
    from scipy.spatial import KDTree

    top = x == x.max(axis=0)
    two_valued = (top | (x == x.min(axis=0))).all(axis=0)
    if (~two_valued).sum() > MOST_DIMENSIONS:
        return np.empty((2, 0), dtype=int)
    pattern = np.unique(np.packbits(top & two_valued, axis=1), axis=0, return_inverse=True)[1]
    points = np.column_stack([2 * pattern, standardised(x[:, ~two_valued]).T])
    points, rows = np.unique(points, axis=0, return_index=True)
    distance, other = (v[:, 1] for v in KDTree(points).query(points, 2, distance_upper_bound=1))
    one = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
    one = one[(other[other[one]] == one) & (one < other[one])]
    return rows[np.array([one, other[one]])]


def _correlation(u: Array, v: Array) -> float:
    """Of two neighbours' residuals: the share of them that X explains. 0 unless significant."""
    significant = u @ v > SIGNIFICANT * np.linalg.norm(u * v)
    return float(2 * u @ v / (u @ u + v @ v)) if significant else 0.0


def _strength(x: Array, p: Array, a: Array, seed: int) -> Strength:
    train = len(p) * 2 // 3

    def share(residual: Array) -> float:
        return float(np.mean(residual[train:] ** 2) / max(p.var(), 1e-300))

    def judge(tried: list[list[Array]]) -> tuple[Strength, bool]:
        few, many = (min(share(p - fitted) for fitted in fits) for fits in tried)
        # An error that falls as 1/√rows has halved, so as much again is still to go.
        least, limit = min(many, share(a)), max(0.0, 2 * many - few)
        return Strength(share(a), least, min(least, limit)), limit < STILL_LEARNING * many

    linear, sizes = standardised(x), (train // 4, train)
    bases = [linear, monomials(linear[1:], 2)] if len(linear) <= MOST_QUADRATIC else [linear]
    x = np.column_stack([_binned(column) for column in x.T])
    tried = [_probe(x, bases, p, size, seed) for size in sizes]
    found, learning = judge(tried)
    if found.weak or not learning:
        return found
    for size, fits in zip(sizes, tried, strict=True):
        fine = _trees(x, p, size, seed, rounds=100, leaves=31, leaf_rows=5).predict(x)
        fits += [fine, (fine + fits[-1]) / 2]
    return judge(tried)[0]


def _probe(x: Array, bases: list[Array], p: Array, train: int, seed: int) -> list[Array]:
    """Predictions of p on every row, from several fits to the first `train` rows."""
    from scipy.special import expit, logit

    targets = np.array([p, logit(np.clip(p, 1e-12, 1 - 1e-12))])[:, :train]
    fits: list[Array] = []
    for features in bases:
        if not fits or len(features) <= train / 2:
            ridge = FoldedRidge(features[:, :train], [slice(None)])
            products = ridge.products(targets)
            for penalty in (1e-9, 0.1):
                plain, log_odds = ridge.coefficients(products, penalty, True)[0].T @ features
                fits += [plain, expit(log_odds)]

    # Trees start from the best smooth fit, and may also split on it.
    smooth = min(fits, key=lambda fitted: np.mean((p - fitted)[train:] ** 2))
    x = np.column_stack([x, _binned(smooth)])
    trees = _trees(x, p - smooth, train, seed, rounds=25, leaves=12, leaf_rows=10)
    return [*fits, *(smooth + step for step in list(trees.staged_predict(x))[::4])]


def _binned(column: Array) -> Array:
    """The 255 bins that the trees would make, which they make much more slowly."""
    distinct = np.unique(column)
    return np.searchsorted(distinct[:: 1 + len(distinct) // 254], column)


def _trees(
    x: Array, target: Array, train: int, seed: int, rounds: int, leaves: int, leaf_rows: int
) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    trees = HistGradientBoostingRegressor(
        max_iter=rounds,
        learning_rate=0.3,
        max_leaf_nodes=leaves,
        min_samples_leaf=leaf_rows,
        early_stopping=False,
    )
    return fit_regressor(trees, x[:train], target[:train], seed)
