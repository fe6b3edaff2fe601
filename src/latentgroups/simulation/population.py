"""Population values of a design, by quadrature.

X enters through the index s = beta_r'X and through X₁, so the outer integral has one or two
dimensions. Given X, polynomials in p use the Beta law's moments, E|z| and the threshold use its
distribution function, and calibration errors use Gauss–Legendre nodes on its quantiles.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from latentgroups.estimators.moments import Array
from latentgroups.simulation.design import SHAPES, Design

NORMAL_FROM = 1e9  # the concentration past which a Beta law is taken as normal


class Population:
    """The values that depend on a base design alone. Get one from `population`."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.index, self.x1, self.weights = _covariate_nodes(design)
        self.b = design.beta_mean(self.index)
        self.r = design.score(self.b)
        self.width = design.p_max - design.p_min
        self.dispersion = design.dispersion(self.x1) + np.zeros_like(self.b)
        self.variance = self.width**2 * self.dispersion * self.b * (1 - self.b)  # Var(p | X)
        self.v_star = self.mean(self.variance)

    def mean(self, values: Array | float) -> float:
        """The expectation of a function of X, given at the nodes."""
        return float(np.sum(self.weights * values))

    @property
    def tau_bar(self) -> float:
        """E[τ(X) Var(p | X)] / V*: Remark 4."""
        if not self.design.tau_slope:
            return self.design.tau
        return self.mean(self.design.effect(self.x1) * self.variance) / self.v_star

    @property
    def composition(self) -> float:
        """C = Cov(μ(X), G) / Var G, equation (7). Stein's lemma gives the linear part."""
        design, share = self.design, self.mean(self.r)
        linear = np.dot(design.beta_m, design.beta_r) * self.width * self.b * (1 - self.b)
        curved = design.curvature * np.sin(2 * self.index) * (self.r - share)
        return self.mean(linear + curved) / (share * (1 - share))

    def asymptotic_sd(self, orthogonal: bool) -> float:
        """The SD at n rows of the oracle (10), or of the orthogonal score, under calibration."""
        s, v, r = self.dispersion, self.b * (1 - self.b), self.r
        a2 = self.variance  # E[a² | X], and then the next two moments
        a3 = a2 * self.width * 2 * (1 - 2 * self.b) * s / (1 + s)
        a4 = a2 * self.width**2 * 3 * s * (v * (1 - 7 * s) + 2 * s) / ((1 + s) * (1 + 2 * s))
        tau, noise = self.design.effect(self.x1), self.design.noise_sd**2
        excess, d = tau - self.tau_bar, 2 * r - 1
        if orthogonal:
            square = noise * a2 + tau**2 * (r * (1 - r) * a2 - d * a3 - a4) + excess**2 * a4
        else:
            z2, z4 = 4 * a2 + d**2, 16 * a4 + 32 * d * a3 + 24 * d**2 * a2 + d**4
            drift = 4 * excess**2 * a4 + 4 * excess * tau * d * a3 + tau**2 * d**2 * a2
            square = (noise * z2 + tau**2 * (z2 - z4) / 4 + drift) / 4
        return float(np.sqrt(self.mean(square) / self.design.n) / self.v_star)

    @property
    def e_abs_z(self) -> float:
        """E|2p − 1|, which is also the attenuation factor κ."""
        above, a_above = self._tail(0.5)
        return self.mean(4 * a_above + (2 * self.r - 1) * (2 * above - 1))

    @property
    def e_abs_a(self) -> float:
        return 2 * self.mean(self._tail(self.r)[1])

    @property
    def threshold_limit(self) -> float:
        """The limit of Proposition A.1's estimator, whether or not its conditions hold."""
        above, a_above = self._tail(0.5)
        spread = self.mean(above) * self.mean(1 - above)
        return self.mean(self.design.effect(self.x1) * a_above) / spread if spread else np.nan

    def _tail(self, cut: Array | float) -> tuple[Array, Array]:
        """P(p > cut | X) and E[a 1{p > cut} | X]."""
        from scipy import special

        if not self.design.sigma_u:
            return (self.r > cut).astype(float), np.zeros_like(self.r)
        t = np.clip((cut - self.design.p_min) / self.width, 0, 1)
        c = np.minimum(1 / self.dispersion - 1, NORMAL_FROM)
        alpha, beta = self.b * c, (1 - self.b) * c
        above = 1 - special.betainc(alpha, beta, t)
        kernel = special.xlogy(alpha, t) + special.xlog1py(beta, -t) - special.betaln(alpha, beta)
        sd = np.sqrt(self.variance)
        u = (self.r - cut) / sd
        return (
            np.where(c < NORMAL_FROM, above, special.ndtr(u)),
            np.where(c < NORMAL_FROM, self.width * np.exp(kernel) / c, sd * _density(u)),
        )

    @cached_property
    def _score_nodes(self) -> tuple[Array, Array]:
        """Values of p (nodes of X, nodes of p) and their weights given X, split at ½."""
        from scipy import special

        below = 1 - self._tail(0.5)[0][:, None]
        t, weights = _panels([0, 1], 24)
        # This substitution crowds the nodes towards the ends, where quantiles are steep.
        t, weights = t**3 * (10 - 15 * t + 6 * t**2), weights * 30 * t**2 * (1 - t) ** 2
        u = np.clip(np.hstack([below * t, below + (1 - below) * t]), 1e-15, 1 - 1e-15)
        c, b = (1 / self.dispersion - 1)[:, None], self.b[:, None]
        capped = np.minimum(c, NORMAL_FROM)
        p = np.where(
            c < NORMAL_FROM,
            self.design.score(special.betaincinv(b * capped, (1 - b) * capped, u)),
            self.r[:, None] + np.sqrt(self.variance)[:, None] * special.ndtri(u),
        )
        return p, np.hstack([below * weights, (1 - below) * weights])

    def calibration_bias(
        self, eta: str, delta: float, truncated: bool = True, fitted: bool = False
    ) -> float:
        """τ E[z η] / 2V*, equation (13); or τ E[a η] / V* for an estimator that fits E[Y | X]."""
        p, weights = self._score_nodes
        error = delta * SHAPES[eta](p)
        if truncated:
            error = np.clip(error, -p, 1 - p)
        centre = (weights * p).sum(axis=1, keepdims=True) if fitted else 0.5
        terms = self.design.effect(self.x1) * (weights * (p - centre) * error).sum(axis=1)
        total = self.mean(terms)
        # A shape that cancels by symmetry leaves rounding error, which a small V* would magnify.
        return 0.0 if abs(total) < 1e-9 * self.mean(np.abs(terms)) else total / self.v_star

    def sharp_bound(self, delta: float, fitted: bool) -> float:
        """|τ| δ E|z| / 2V*, equation (14); or |τ| δ E|a| / V* with fitted nuisances."""
        spread = self.e_abs_a if fitted else self.e_abs_z / 2
        return abs(self.design.tau) * delta * spread / self.v_star


_cached = lru_cache(maxsize=32)(Population)


def population(design: Design) -> Population:
    return _cached(design.base)


def _density(u: Array) -> Array:
    return np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi)


def _panels(edges: Sequence[float] | Array, order: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on each interval between the edges."""
    t, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (np.array(edges)[:-1, None] + half * (t + 1)).ravel(), (half * weights).ravel()


def _normal_nodes(breaks: Sequence[float] | Array = ()) -> tuple[Array, Array]:
    """Nodes and weights for a standard normal, with panels that end at `breaks`."""
    edges = np.unique(np.clip(np.r_[-9, -6, -4:5, 6, 9, breaks], -9, 9))
    u, weights = _panels(edges, 6)
    weights = weights * _density(u)
    return u, weights / weights.sum()


def _covariate_nodes(design: Design) -> tuple[Array, Array, Array]:
    """Nodes of the index s and of X₁, and their weights."""
    beta = np.array(design.beta_r)
    if design.tau_slope or design.variance_slope:
        kink = []
        if design.variance_slope:
            kink = [np.log(design.variance_cap / design.sigma_u**2) / design.variance_slope]
        (x1, w1), (u, w2) = _normal_nodes(kink), _normal_nodes()
        index = beta[0] * x1[:, None] + np.linalg.norm(beta[1:]) * u
        return index.ravel(), np.repeat(x1, len(u)), np.outer(w1, w2).ravel()
    norm = np.linalg.norm(beta)
    if not norm:
        return np.zeros(1), np.zeros(1), np.ones(1)
    # Near r = ½ the integrands turn within about sigma_u, so the panels shrink towards it.
    steps = 27 * 3.0 ** -np.arange(4 + np.ceil(-np.log(design.sigma_u or 1) / np.log(3)))
    u, weights = _normal_nodes((np.r_[-steps, 0, steps] - design.alpha_r) / norm)
    return norm * u, np.zeros_like(u), weights
