"""The data-generating process of Section 8, with the variations that the experiments need."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from latentgroups.estimators.equivalence import equivalent_bound, tilt
from latentgroups.estimators.moments import Array

# Calibration errors η(p) per unit of δ. The paper runs the first three.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "worst_case": lambda p: np.sign(2 * p - 1),
    "linear": lambda p: 2 * p - 1,
    "symmetric": lambda p: np.sin(np.pi * p),
    "attenuating": lambda p: -np.sign(2 * p - 1),
}


@dataclass(frozen=True, kw_only=True)
class Design:
    """One law of (X, p, G, Y), and a sample size.

    X ~ N(0, I),  s = beta_r'X,  b = logistic(alpha_r + s)
    B | X ~ Beta with mean b and variance sigma_u² b (1 − b)
    p = p_min + (p_max − p_min) B,  so that r(X) = b under the defaults
    G ~ Bernoulli(p + delta · SHAPES[eta](p), truncated to [0, 1])
    Y = beta_m'X + curvature · sin(2s) + (tau + tau_slope · X₁) G + N(0, noise_sd²)

    A `variance_slope` turns sigma_u² into min(sigma_u² exp(variance_slope · X₁), variance_cap).
    With `tau_prime`, G is then redrawn so as to carry that effect instead: Proposition 2(b).
    """

    n: int
    sigma_u: float
    tau: float
    beta_r: tuple[float, ...]
    beta_m: tuple[float, ...]
    noise_sd: float
    tau_slope: float = 0.0
    variance_slope: float = 0.0
    variance_cap: float = 0.99
    curvature: float = 0.0
    alpha_r: float = 0.0
    p_min: float = 0.0
    p_max: float = 1.0
    eta: str = ""
    delta: float = 0.0
    tau_prime: float | None = None

    def describe(self) -> dict[str, Any]:
        """The fields that differ from their defaults, so that a new field changes no seed."""
        described = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default:
                # Adding 0.0 makes 1 and 1.0, or -0.0 and 0.0, the same design.
                described[field.name] = (
                    value if field.name == "eta" else np.add(value, 0.0).tolist()
                )
        return described

    @property
    def base(self) -> "Design":
        """This design before G is altered. Designs with one base share their draws."""
        return replace(self, eta="", delta=0.0, tau_prime=None)

    def beta_mean(self, index: Array) -> Array:
        """b, kept off 0 and 1, where the Beta law ends."""
        odds = -self.alpha_r - index
        np.exp(np.clip(odds, -30, 30, out=odds), out=odds)
        odds += 1
        return np.reciprocal(odds, out=odds)

    def dispersion(self, x1: Array) -> Array | float:
        """Var(B | X) / (b (1 − b)). The Beta's concentration is c = 1 / dispersion − 1."""
        if not self.variance_slope:
            return self.sigma_u**2
        return np.minimum(self.sigma_u**2 * np.exp(self.variance_slope * x1), self.variance_cap)

    def score(self, beta: Array) -> Array:
        """p from B, or r from b."""
        if (self.p_min, self.p_max) == (0, 1):
            return beta
        return self.p_min + (self.p_max - self.p_min) * beta

    def effect(self, x1: Array) -> Array | float:
        """τ(X)."""
        return self.tau + self.tau_slope * x1 if self.tau_slope else self.tau

    def tilt_moments(self, r: Array) -> tuple[Array, Array]:
        """E[g(R) | X] and κ(X) = E[R g(R) | X] at V* = 0, where R = τ (G − r) + ε."""
        grid = np.linspace(self.p_min, self.p_max, 101)
        noise = np.linspace(-8, 8, 801)
        density = np.exp(-(noise**2) / 2)
        u = self.tau * np.stack([1 - grid, -grid])[..., None] + self.noise_sd * noise
        weights = np.stack([grid, 1 - grid])[..., None] * density / density.sum()
        mean, kappa = ((weights * f).sum(axis=(0, 2)) for f in (tilt(u), u * tilt(u)))
        return np.interp(r, grid, mean), np.interp(r, grid, kappa)

    def equivalent_bound(self) -> float:
        """Half the width of the interval in Proposition 2(b)."""
        r = np.linspace(self.p_min, self.p_max, 101)
        return equivalent_bound(r, self.tilt_moments(r)[1])
