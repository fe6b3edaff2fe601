"""Performance measures of one estimator in one cell, each with its Monte Carlo standard error."""

from math import nan, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from latentgroups.estimators.moments import Array
from latentgroups.simulation.methods import Fit


class Measure(NamedTuple):
    """A population value has no Monte Carlo error, and no replications."""

    value: float
    mcse: float = 0.0
    replications: int | None = None


ABSENT = Measure(nan, nan)


def critical(level: float) -> float:
    """The normal quantile of a two-sided interval."""
    return NormalDist().inv_cdf((1 + level) / 2)


def usable(fit: Fit) -> Array:
    return np.isfinite(fit.estimate) & np.isfinite(fit.se)


def average(values: Array) -> Measure:
    count = len(values)
    mcse = float(values.std(ddof=1)) / sqrt(count) if count > 1 else nan
    return Measure(float(values.mean()) if count else nan, mcse, count)


def proportion(hits: Array) -> Measure:
    share = average(hits).value
    return Measure(share, sqrt(share * (1 - share) / max(len(hits), 1)), len(hits))


def root(square: Measure) -> Measure:
    """The square root of a mean square, with its error by the delta method."""
    value = sqrt(square.value)
    return Measure(value, square.mcse / (2 * value) if value else 0.0, square.replications)


def performance(fit: Fit, estimand: float, level: float) -> dict[str, Measure]:
    """The measures over the finite replications, and the count of the others."""
    finite = usable(fit)
    estimate, se = fit.estimate[finite], fit.se[finite]
    error, half_width, count = estimate - estimand, critical(level) * se, len(estimate)
    mean = average(estimate)
    correction = count / (count - 1) if count > 1 else nan
    measures = {
        "mean": mean,
        "bias": average(error),
        "sd": root(average((estimate - mean.value) ** 2 * correction)),
        "rmse": root(average(error**2)),
        "coverage": proportion(np.abs(error) <= half_width),
        "mean_se": average(se),
        "ci_length": average(2 * half_width),
        "nonfinite": Measure(
            len(finite) - count, proportion(finite).mcse * len(finite), len(finite)
        ),
    }
    v_star, flag = np.asarray(fit.v_star), np.asarray(fit.flag)
    if np.isfinite(v_star).any():
        measures["mean_v_star"] = average(v_star[np.isfinite(v_star)])
    if np.isfinite(flag).any():
        measures["flagged"] = proportion(flag[np.isfinite(flag)])
    return measures
