"""The marginal gap Δ = E[Y | G = 1] − E[Y | G = 0] from observables: Section 4."""

from latentgroups.estimators.moments import IID, Array, Estimate, Sampling, solve


def marginal_gap(y: Array, p: Array, tau: Estimate, sampling: Sampling = IID) -> Estimate:
    """Δ = τ + C, with C = (Cov(Y, p) − τ Var p) / (E p (1 − E p)).

    This is equation (7) with E[Y | p, X] = μ(X) + τ p put in, so it needs no nuisance beyond τ's.
    As a moment: Δ Var G = Cov(Y, p) + τ E[p (1 − p)].
    """
    p_centred, spread = sampling.centre(p), p * (1 - p)
    # Each term is its own linearisation, so the solver's ψ is the delta method's.
    var_g = spread + p_centred**2
    cov_yg = (
        sampling.centre(y) * p_centred
        + tau.value[..., None] * spread
        + sampling.mean(spread)[..., None] * tau.influence
    )
    return solve(var_g, cov_yg, sampling)
