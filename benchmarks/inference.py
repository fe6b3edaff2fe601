"""Coverage, size and power of `latentgroups.estimate`, and the error rates of its weak_score rule.

    python benchmarks/inference.py [coverage] [tests] [weak] [--replications R]

The data come from the code below, which shares nothing with the package's own simulations.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import latentgroups

Rng = np.random.Generator


def draw(
    rng: Rng,
    n: int = 2000,
    sigma_u: float = 0.3,
    d: int = 3,
    nonlinear: bool = False,
    binary: bool = False,
    weighted: bool = False,
    clusters: int = 0,
    stretch: float = 1.0,
    shift: float = 0.0,
    direct: float = 0.0,
    slope: float = 0.0,
    labelled: float = 0.25,
) -> pd.DataFrame:
    """The baseline, varied. `stretch` and `shift` miscalibrate; `direct` breaks exclusion."""
    x, noise = rng.normal(size=(n, d)), rng.normal(size=n)
    cluster = np.arange(n) % (clusters or n)
    index = x[:, :3] @ [0.5, -0.4, 0.3]
    mu = x[:, :3] @ [1.0, -0.8, 0.3]
    if nonlinear:
        index = index + 0.5 * np.sin(2 * x[:, 0])
        mu = mu + np.sin(2 * x[:, 0]) + 0.5 * x[:, 1] ** 2
    luck = rng.normal(size=n)
    if clusters:  # the score, membership and the noise each have a part that a cluster shares
        luck = 0.8 * luck + 0.6 * rng.normal(size=clusters)[cluster]
        index = index + 0.5 * rng.normal(size=clusters)[cluster]
        noise = noise + 0.5 * rng.normal(size=clusters)[cluster]
    r, c = special.expit(index), 1 / sigma_u**2 - 1
    p = rng.beta(r * c, (1 - r) * c)
    g = (special.ndtr(luck) < 0.5 + stretch * (p - 0.5) + shift * x[:, 1]).astype(float)
    y = mu + (1 + slope * x[:, 0]) * g + direct * p + noise
    if binary:
        y = (rng.random(n) < 0.1 + 0.4 * special.expit(mu) + 0.2 * g).astype(float)
    frame = pd.DataFrame(x).add_prefix("x").assign(y=y, p=p, truth=g, cluster=cluster)
    weights = rng.lognormal(0, 0.5, n) if weighted else 1.0
    return frame.assign(g=np.where(rng.random(n) < labelled, g, np.nan), w=weights)


def fit(frame: pd.DataFrame, **options: Any) -> Any:
    controls = [name for name in frame if name.startswith("x")]
    return latentgroups.estimate(frame, "y", "p", controls, progress=False, **options)


def repeat(task: Callable[[Rng], Any], replications: int) -> pd.DataFrame:
    jobs = (delayed(task)(np.random.default_rng([7, i])) for i in range(replications))
    return pd.DataFrame(Parallel(n_jobs=-1)(jobs))


def show(rows: dict[str, Any]) -> None:
    frame = pd.DataFrame(rows).T
    print("| | " + " | ".join(frame.columns) + " |\n|---" + "|--:" * frame.shape[1] + "|")
    for name, row in frame.iterrows():
        print(
            f"| {name} | " + " | ".join("" if np.isnan(v) else f"{100 * v:.1f}" for v in row) + " |"
        )
    print(flush=True)


LINEAR = {"learner": "linear"}
COVERAGE = {
    "Baseline": ({}, {}),
    "Nonlinear r and μ, n = 5,000": ({"nonlinear": True, "n": 5000}, {}),
    "Binary outcome (linear)": ({"binary": True}, LINEAR),
    "20 controls, 3 splits (linear)": ({"d": 20}, LINEAR | {"repeats": 3}),
    "Weights (linear)": ({"weighted": True}, LINEAR | {"weights": "w"}),
    "100 clusters (linear)": ({"clusters": 100}, LINEAR | {"cluster": "cluster"}),
    "Recalibrated, n = 5,000, 1,250 labels (linear)": (
        {"n": 5000, "stretch": 0.7, "shift": 0.03},
        LINEAR | {"recalibrate": True},
    ),
    "Recalibrated, n = 20,000, 600 labels (linear)": (
        {"n": 20_000, "stretch": 0.7, "shift": 0.03, "labelled": 0.03},
        LINEAR | {"recalibrate": True},
    ),
}


def covered(design: dict, options: dict, truth: dict[str, float], rng: Rng) -> dict[str, bool]:
    terms = fit(draw(rng, **design), labels="g", **options).terms
    return {name: terms[name].ci[0] <= value <= terms[name].ci[1] for name, value in truth.items()}


def coverage(replications: int) -> None:
    rows = {}
    for name, (design, options) in COVERAGE.items():
        # The gap comes from the true labels of 4 million rows. Thresholding is biased for τ, so
        # its interval is held to its own limit, from the same rows.
        large = design | {"n": 4_000_000} | ({"clusters": 200_000} if "clusters" in design else {})
        huge = draw(np.random.default_rng(0), **large | {"d": 3})
        tau = 0.2 if design.get("binary") else 1.0
        gap = huge.y[huge.truth == 1].mean() - huge.y[huge.truth == 0].mean()
        limit = (
            fit(huge, learner=options.get("learner", "auto"), folds=2).terms["threshold"].estimate
        )
        truth = {"tau": tau, "marginal_gap": gap, "composition": gap - tau}
        truth |= {"threshold": limit, "labelled": tau}
        rows[name] = repeat(partial(covered, design, options, truth), replications).mean()
    show(rows)


TESTS = {
    "Both hold": ({}, {}),
    "Both hold, 100 labels": ({"labelled": 0.05}, {}),
    "Both hold, 20 controls": ({"d": 20}, {}),
    "Both hold, binary outcome": ({"binary": True}, {}),
    "Both hold, effect varies with X": ({"slope": 1.0}, {}),
    "Both hold, weights": ({"weighted": True}, {"weights": "w"}),
    "Both hold, 40 clusters": ({"clusters": 40}, {"cluster": "cluster"}),
    "Both hold, 100 clusters": ({"clusters": 100}, {"cluster": "cluster"}),
    "E[G] = ½ + 0.6 (p − ½)": ({"stretch": 0.6}, {}),
    "E[G] = p + 0.1 X₂": ({"shift": 0.1}, {}),
    "Y gains 1 × p": ({"direct": 1.0}, {}),
}


def rejected(design: dict, options: dict, rng: Rng) -> dict[str, bool]:
    codes = [w.code for w in fit(draw(rng, **design), labels="g", **LINEAR | options).warnings]
    return {code: code in codes for code in ("miscalibrated", "exclusion_violated")}


def tests(replications: int) -> None:
    show(
        {
            name: repeat(partial(rejected, *case), replications).mean()
            for name, case in TESTS.items()
        }
    )


def classified(
    model: Any, rng: Rng, d: int = 3, n: int = 2000, same_rows: bool = False
) -> pd.DataFrame:
    """The misuse: the score comes from a classifier trained on the controls alone."""
    frame = draw(rng, n=n, d=d, nonlinear=True)
    training = frame if same_rows else draw(rng, n=5000, d=d, nonlinear=True)
    controls = [f"x{j}" for j in range(d)]
    model.fit(training[controls], training.truth)
    return frame.assign(p=model.predict_proba(frame[controls])[:, 1].round(3))


def exact(rng: Rng, n: int = 2000) -> pd.DataFrame:
    frame = draw(rng, n=n, nonlinear=True)
    return frame.assign(p=special.expit(np.sin(2 * frame.x0) + 0.7 * frame.x1 * frame.x2))


def returning(rng: Rng) -> pd.DataFrame:
    """A tenth of the people appear again, with one score and nearly the same controls."""
    frame = draw(rng)
    return pd.concat([frame, frame[:200].assign(x0=frame.x0 + 0.01)])


QUADRATIC = make_pipeline(PolynomialFeatures(2), LogisticRegression())
BOOSTED = HistGradientBoostingClassifier(max_iter=50, max_depth=3, random_state=0)
DEEP = HistGradientBoostingClassifier(random_state=0)
FOREST = RandomForestClassifier(50, min_samples_leaf=50, random_state=0)
UNPRUNED = RandomForestClassifier(50, random_state=0)
WEAK: dict[str, Callable[[Rng], pd.DataFrame]] = {
    "Informative: baseline, n = 200": partial(draw, n=200),
    "Informative: baseline": draw,
    "Informative: σᵤ = 0.2": partial(draw, sigma_u=0.2),
    "Informative: nonlinear": partial(draw, nonlinear=True),
    "Informative: nonlinear, 20 controls": partial(draw, nonlinear=True, d=20),
    "Informative: some people appear twice": returning,
    "Nearly determined: σᵤ = 0.1": partial(draw, sigma_u=0.1),
    "Determined: logistic regression": partial(classified, LogisticRegression(), d=20),
    "Determined: quadratic logit": partial(classified, QUADRATIC),
    "Determined: smooth function": exact,
    "Determined: smooth function, n = 500": partial(exact, n=500),
    "Determined: shallow boosting": partial(classified, BOOSTED),
    "Determined: shallow boosting, 20 controls": partial(classified, BOOSTED, d=20),
    "Determined: random forest": partial(classified, FOREST),
    "Determined: boosting on the same rows": partial(classified, DEEP, same_rows=True),
    "Determined: unpruned forest": partial(classified, UNPRUNED),
    "Determined: unpruned forest, 6 controls, n = 20,000": partial(
        classified, UNPRUNED, d=6, n=20_000
    ),
    "Determined: unpruned forest, 6 controls": partial(classified, UNPRUNED, d=6),
    "Determined: unpruned forest, 20 controls": partial(classified, UNPRUNED, d=20),
    "Determined: unpruned forest on the same rows": partial(classified, UNPRUNED, same_rows=True),
    "Determined: deep boosting": partial(classified, DEEP),
    "Determined: deep boosting, 20 controls": partial(classified, DEEP, d=20),
}


def warned(make: Callable[[Rng], pd.DataFrame], rng: Rng) -> dict[str, bool]:
    try:
        codes = {w.code for w in fit(make(rng), labels="g").warnings}
    except latentgroups.InputError as error:
        if "weak_score" not in str(error):
            raise
        codes = {"weak_score"}
    either = bool(codes & {"weak_score", "miscalibrated"})
    return {"weak_score": "weak_score" in codes, "… or miscalibrated": either}


def weak(replications: int) -> None:
    """On a tenth of the replications, since each one fits a dozen boosted models."""
    show(
        {
            name: repeat(partial(warned, make), replications // 10).mean()
            for name, make in WEAK.items()
        }
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, tests, weak)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--replications", type=int, default=1000)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.replications)
