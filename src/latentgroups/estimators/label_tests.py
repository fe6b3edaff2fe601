"""What true labels can check: Assumptions 1 and 2. Every array holds labelled rows alone."""

from dataclasses import dataclass, replace

import numpy as np

from latentgroups.estimators.moments import IID, Array, Estimate, Sampling, orthogonal_score
from latentgroups.estimators.recalibration import score_terms

SIZE = 0.05


@dataclass(frozen=True)
class Test:
    """A χ² statistic and its degrees of freedom."""

    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self.df, self.statistic))

    @property
    def rejects(self) -> bool:
        return self.p_value < SIZE


def calibration_test(g: Array, p: Array, features: Array, sampling: Sampling = IID) -> Test:
    """Score test of E[G − p | p, X] = 0 against a cubic in p and `features` (k, n) of X.

    Under the null Var(G | p, X) = p (1 − p), which holds the size better than an estimated
    variance does. Clusters need the estimated one.
    """
    basis = _orthonormal(np.vstack([features, score_terms(p)]))
    if sampling.clusters is None:
        # The floor keeps a wrong label at p = 0 or 1 from dividing by zero.
        spread = sampling.weigh(basis * np.sqrt(np.maximum(p * (1 - p), 1e-6)))
    else:
        spread = np.array([sampling.totals(row * (g - p)) for row in basis])
    score = sampling.weigh(basis) @ (g - p)
    weighted = np.linalg.lstsq(spread @ spread.T, score)[0]
    return Test(float(score @ weighted), len(basis))


def exclusion_test(
    g: Array, a: Array, residual: Array, features: Array, sampling: Sampling = IID
) -> Test:
    """Wald test that a = p − r(X) does not predict R = Y − m(X), given G and `features` of X.

    G is interacted with the features, so that an effect that varies with X raises no alarm.
    """
    slope = partial_slope(a, residual, np.vstack([features, features * g]), sampling)
    return Test(float((slope.value / slope.se) ** 2), 1)


def partial_slope(x: Array, y: Array, features: Array, sampling: Sampling = IID) -> Estimate:
    """The coefficient on x in a least-squares fit of y on x and `features`, with HC2 errors."""
    root = np.ones(len(y)) if sampling.weights is None else np.sqrt(sampling.weights)
    basis = _orthonormal(features * root)
    x, y = (v - (basis @ (v * root)) @ basis / root for v in (x, y))
    slope = orthogonal_score(x, y, sampling)
    leverage = (basis**2).sum(axis=0) + (x * root) ** 2 / (len(x) * slope.jacobian)
    return replace(slope, psi=slope.psi / np.sqrt(np.maximum(1 - leverage, 1e-6)))


def _orthonormal(features: Array) -> Array:
    """An orthonormal basis of the rows' span."""
    _, singular, basis = np.linalg.svd(features, full_matrices=False)
    return basis[singular > 1e-8 * singular[0]]
