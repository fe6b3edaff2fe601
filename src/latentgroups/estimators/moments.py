"""The paper's moment equations, and the one solver that they all go through."""

from dataclasses import dataclass

import numpy as np

Array = np.ndarray


@dataclass(frozen=True)
class Sampling:
    """How the rows were drawn: weights of mean 1, and cluster codes 0, 1, …, or neither."""

    weights: Array | None = None
    clusters: Array | None = None

    def weigh(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def mean(self, values: Array) -> Array:
        return self.weigh(values).sum(axis=-1) / values.shape[-1]

    def centre(self, values: Array) -> Array:
        return values - self.mean(values)[..., None]

    def totals(self, values: Array) -> Array:
        """The weighted values, summed within each independent unit."""
        weighted = self.weigh(values)
        return weighted if self.clusters is None else np.bincount(self.clusters, weighted)

    def se(self, psi: Array) -> Array:
        """Standard error of the mean of ψ: HC0, or clustered with the usual CR1 factor."""
        n, totals = psi.shape[-1], self.totals(psi)
        squares = np.einsum("...i,...i->...", totals, totals)
        if self.clusters is not None:
            squares *= len(totals) / (len(totals) - 1) * (n - 1) / (n - 2)
        return np.sqrt(squares) / n

    def subset(self, rows: Array) -> "Sampling":
        return Sampling(
            None if self.weights is None else self.weights[rows] / self.weights[rows].mean(),
            None if self.clusters is None else np.unique_inverse(self.clusters[rows])[1],
        )


IID = Sampling()


@dataclass(frozen=True)
class Estimate:
    """An estimate, its score ψ at each row, and the Jacobian: V* for the paper's scores."""

    value: Array
    psi: Array
    jacobian: Array
    sampling: Sampling

    @property
    def se(self) -> Array:
        """The sandwich error, equation (11)."""
        return self.sampling.se(self.psi) / np.abs(self.jacobian)

    @property
    def influence(self) -> Array:
        return self.psi / self.jacobian[..., None]

    def __sub__(self, other: "Estimate") -> "Estimate":
        influence = self.influence - other.influence
        return Estimate(self.value - other.value, influence, np.ones(()), self.sampling)


def solve(psi_a: Array, psi_b: Array, sampling: Sampling = IID) -> Estimate:
    """Solve mean(ψ_b − τ ψ_a) = 0 for τ. A zero Jacobian gives NaN."""
    jacobian = sampling.mean(psi_a)
    tau = sampling.mean(psi_b) / np.where(jacobian == 0, np.nan, jacobian)
    psi = psi_a * -tau[..., None]
    psi += psi_b
    return Estimate(tau, psi, jacobian, sampling)


def signed_score(p: Array, a: Array, residual: Array) -> Estimate:
    """Σ z R / (2 Σ a²), with z = 2p − 1, a = p − r(X) and R = Y − m(X).

    The oracle (8) with the true m and r; the plug-in (15) with fitted ones.
    """
    return solve(a * a, (p - 0.5) * residual)


def orthogonal_score(a: Array, residual: Array, sampling: Sampling = IID) -> Estimate:
    """Σ a R / Σ a², equation (17)."""
    return solve(a * a, a * residual, sampling)


def mean_difference(group: Array, values: Array, sampling: Sampling = IID) -> Estimate:
    """The mean of `values` where `group` is 1, less their mean where it is 0."""
    return orthogonal_score(sampling.centre(group), sampling.centre(values), sampling)
