"""Every estimate and diagnostic, on one split of the rows into folds."""

from dataclasses import dataclass

import numpy as np

from latentgroups.analysis import diagnostics
from latentgroups.analysis.crossfit import CrossFit
from latentgroups.analysis.diagnostics import Notice
from latentgroups.analysis.plot import binned
from latentgroups.estimators import recalibration, weak_score
from latentgroups.estimators.gap import marginal_gap
from latentgroups.estimators.label_tests import Test
from latentgroups.estimators.learners import standardised
from latentgroups.estimators.moments import Array, Estimate, orthogonal_score


@dataclass
class Split:
    """What one split into folds gives. The notices, bins and learners reported are the first's."""

    terms: dict[str, tuple[float, float]]
    v_star: float
    breakdown: float
    learners: dict[str, str]
    tests: dict[str, Test]
    notices: list[Notice]
    bins: dict[str, Array]


def run_split(fit: CrossFit, labelled: Array | None, recalibrate: bool, diagnose: bool) -> Split:
    data, sampling = fit.data, fit.data.sampling
    (a, r_learner), (residual, m_learner) = fit.residual(data.p), fit.residual(data.y)
    tau = orthogonal_score(a, residual, sampling)
    notices: list[Notice] = []
    tests: dict[str, Test] = {}
    if diagnose and data.x.size:
        strength = weak_score.strength(data.x, data.p, a, fit.seed, sampling.clusters)
        if strength.weak:
            notices.append(diagnostics.weak_score(strength, data, residual))

    terms: dict[str, Estimate] = {
        "tau": tau,
        "marginal_gap": marginal_gap(data.y, data.p, tau, sampling),
    }
    if recalibrate and data.g is not None:
        powers = recalibration.score_terms(data.p)
        powers = np.array([a, *(fit.residual(power)[0] for power in powers[1:])])
        corrected = recalibration.recalibrate(
            data.p, data.g, powers, standardised(data.x), fit.folds, sampling
        )
        terms = {"tau": corrected.effect(residual), "marginal_gap": corrected.marginal_gap(data.y)}
    terms["composition"] = terms["marginal_gap"] - terms["tau"]
    if recalibrate:
        terms["uncorrected"] = tau
    if np.ptp(high := (data.p > 0.5).astype(float)):
        terms["threshold"] = orthogonal_score(fit.linear_residual(high), residual, sampling)
    if labelled is not None and data.g is not None:
        tests, terms["labelled"] = diagnostics.use_labels(data, data.g, labelled, a, residual)
        if recalibrate and corrected.strength < recalibration.WEAK_BELOW:
            notices.append(diagnostics.weak_recalibration(corrected.strength))
    bins = binned(data, a, residual, labelled) if diagnose else {}
    return Split(
        {name: (float(term.value), float(term.se)) for name, term in terms.items()},
        float(tau.jacobian),
        float(tau.jacobian / sampling.mean(np.abs(a))),
        {"outcome": m_learner, "score": r_learner},
        tests,
        notices,
        bins,
    )
